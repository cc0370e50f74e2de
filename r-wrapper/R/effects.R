#' How much, in whom and when
#'
#' Observed over expected events, with a simultaneous band. The ratio is the number of events in a group, or in
#' a smooth window around a value, over the number expected had those rows had the hazard of all who were at
#' risk with them. It follows the test's strata and adjustment, and is not a hazard ratio. For groups,
#' `observed` and `expected` are those of [survival::survdiff()]. This is an extension of the paper, supported
#' by simulation.
#'
#' After [interaction_logrank()] the ratio is each `arm`'s hazard ratio against the first, and `significant` marks
#' where it differs from the `overall` one.
#'
#' This is a method for [stats::effects()], so it masks nothing, the effects package included.
#'
#' @param object A result of class `"klr"`, other than [cox_test()]'s.
#' @param variable One or more of the tested variables. By default, all.
#' @param by_time Split follow-up into smooth windows?
#' @param values,times The centres of the windows. By default, they follow the data's quantiles.
#' @param level The probability that the limits hold for all rows and all tested variables at once.
#' @param ... Must be empty.
#' @return A data frame with `variable`, `value`, `time` if asked for, `observed`, `expected`, `ratio`, `lower`,
#'   `upper` and `significant`.
#' @seealso [plot_effect()], and [summary.klr()] for the same in words.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ rx, survival::colon, subset = etype == 2, rng = 1)
#' effects(result)
#' @importFrom stats effects
#' @export
effects.klr <- function(object, variable = NULL, by_time = FALSE, values = NULL, times = NULL, level = 0.95, ...) {
  refuse_dots(...)
  call_python("effect",
    result = stored_model(object), level = level,
    variable = variable, by_time = by_time, values = in_days(values), times = in_days(times)
  )
}

# A method must take dots, where a misspelt argument would be lost without a word.
refuse_dots <- function(...) {
  if (...length() > 0) {
    klr_stop("Unused argument: ", toString(names(list(...))), ". Check its spelling.")
  }
}

effect_panels <- function(result, variable, by_time, level) {
  call_python("effect_panels",
    result = stored_model(result), level = level,
    pvalue = result$p.value, n_resamples = result$n_resamples, variable = variable, by_time = by_time
  )
}
