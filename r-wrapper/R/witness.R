#' The witness function
#'
#' The weight function that maximises the log-rank score. Where it is high, rows like these had more events
#' around that time than expected. It describes these data, and is not a hazard ratio.
#'
#' @param result A result of class `"klr"`, other than [cox_test()]'s.
#' @param time Times. They can be left out for a constant time kernel.
#' @param data A data frame with a column for each of the test's variables, named as in the formula.
#' @param component A row of `result$components`. By default, the one with the smallest p-value.
#' @param centred Subtract the mean over the rows at risk, as [plot.klr()] does?
#' @return A matrix of times by rows of `data`.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ age, survival::colon, subset = etype == 2, rng = 1)
#' witness(result, time = c(500, 1500), data = data.frame(age = c(30, 55, 80)))
#' @export
witness <- function(result, time = NULL, data = NULL, component = NULL, centred = FALSE) {
  call_python("witness",
    result = stored_model(result), component = from_zero(component), time = time,
    columns = as.list(plain_table(data)), centred = centred
  )
}

stored_model <- function(result) {
  if (!inherits(result, "klr") || is.null(result[["model"]])) {
    klr_stop("This needs the result of one kernel test, such as kernel_logrank() or adaptive_logrank().")
  }
  unclass(result)[c("format_version", "model")]
}

from_zero <- function(component) {
  if (!is.null(component) && !isTRUE(component >= 1)) {
    klr_stop("`component` is a row of result$components, counting from 1.")
  }
  if (!is.null(component)) component - 1
}
