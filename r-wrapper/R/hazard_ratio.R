#' Hazard ratios
#'
#' Hazard ratios against a reference, adjusted for the strata, the known factors and the other tested variables.
#' Groups get the estimate of [survival::coxph()], and numbers a smooth curve with nothing to choose. This is an
#' extension of the paper, supported by simulation.
#'
#' After [interaction_logrank()] it is each `arm`'s ratio against the first arm at each value, and `ratio_of_ratios`
#' compares that with the reference's. After [check_cox()], `cox_hazard_ratio` is the model's own. After
#' [cox_test()] the table has a row for each coefficient.
#'
#' @param result A result of class `"klr"`.
#' @param variable One or more of the tested variables. By default, all.
#' @param reference By default the first level, or a number's median. For several variables, a named list.
#' @param values,times The rows to give. By default they follow the data's quantiles.
#' @param by_time Give the ratio over follow-up?
#' @param level The confidence level.
#' @param ... Graphical arguments such as `main`, `xlab` and `xlim`, in the data's units.
#' @return A data frame with `variable`, `value`, `reference`, `time` if asked for, and `hazard_ratio`. `lower` and
#'   `upper` hold for one row, and `band_lower` and `band_upper` for all of a variable's rows at once.
#'   `plot_hazard_ratio()` draws a forest plot of the groups and a curve for each number, and returns nothing.
#' @seealso [absolute_risk()], [autoplot.klr()], and [summary.klr()] for the same in words.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- omnibus_logrank(Surv(rfstime, status) ~ age + hormon, survival::gbsg, rng = 1)
#' hazard_ratio(result, "age", reference = 50, values = c(30, 40, 60))
#' plot_hazard_ratio(result)
#' @export
hazard_ratio <- function(result, variable = NULL, reference = NULL, values = NULL, by_time = FALSE, times = NULL,
                         level = 0.95) {
  if (inherits(result, "klr") && is.null(result[["model"]])) {
    if (!isFALSE(by_time) || length(c(variable, reference, values, times)) > 0) {
      klr_stop("After cox_test(), hazard_ratio() gives the model's coefficients, and takes only `level`.")
    }
    return(call_python("coefficients", coefficients = result[["coefficients"]], level = level))
  }
  call_python("hazard_ratio",
    result = stored_model(result), level = level, variable = variable,
    reference = plain_places(reference), values = plain_places(values), by_time = by_time, times = in_days(times)
  )
}

#' @rdname hazard_ratio
#' @export
plot_hazard_ratio <- function(result, variable = NULL, reference = NULL, values = NULL, by_time = FALSE, level = 0.95,
                              ...) {
  draw_figure(hazard_ratio_figure(result, variable, by_time, level, reference, values), list(...))
  invisible(NULL)
}

hazard_ratio_figure <- function(result, variable, by_time, level, reference = NULL, values = NULL) {
  call_python("hazard_ratio_figure",
    result = stored_model(result), level = level, pvalue = result$p.value, n_resamples = result$n_resamples,
    variable = variable, reference = plain_places(reference), values = plain_places(values), by_time = by_time
  )
}

# Values of a variable, or a named list of them. Logical ones cross as their labels.
plain_places <- function(values) {
  if (is.list(values)) {
    return(lapply(values, plain_places))
  }
  if (is.logical(values)) as.character(values) else in_days(values)
}
