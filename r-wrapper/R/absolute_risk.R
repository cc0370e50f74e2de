#' Absolute risks and restricted means
#'
#' `absolute_risk()` gives the chance of the event by each time: with `cause` the cumulative incidence, and for
#' recurrent events their mean number. `restricted_mean()` gives the mean time free of the event up to `tau`, or
#' with `cause` the time lost to it. This is an extension of the paper, supported by simulation.
#'
#' Unadjusted groups get the values and standard errors of [survival::survfit()]. Otherwise the estimate is the mean
#' over all subjects, with the variable set to the value. After [interaction_logrank()], each `arm` is compared
#' with the first arm at each value.
#'
#' @inheritParams hazard_ratio
#' @param result A result of class `"klr"`, other than [cox_test()]'s.
#' @param times,tau One or more times, within every group's follow-up.
#' @param values The values of the variable. By default its groups, or its quantiles.
#' @param start Make the estimate conditional on being free of events at this time.
#' @return A data frame with `variable`, `value`, `reference`, `time`, `estimate`, `lower`, `upper`, and the
#'   `difference` from the reference with `difference_lower` and `difference_upper`. `plot_absolute_risk()` returns
#'   nothing.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- omnibus_logrank(Surv(time, status == 2) ~ bili, survival::pbc, rng = 1)
#' absolute_risk(result, 1826, values = c(0.5, 2, 10))
#' restricted_mean(result, 1826, values = c(0.5, 2, 10))
#' plot_absolute_risk(result, c(730, 1826))
#' @export
absolute_risk <- function(result, times, variable = NULL, reference = NULL, values = NULL, level = 0.95, start = NULL) {
  call_python("absolute_risk",
    result = stored_model(result), level = level, start = in_days(start), times = in_days(times),
    variable = variable, reference = plain_places(reference), values = plain_places(values)
  )
}

#' @rdname absolute_risk
#' @export
restricted_mean <- function(result, tau, variable = NULL, reference = NULL, values = NULL, level = 0.95, start = NULL) {
  call_python("restricted_mean",
    result = stored_model(result), level = level, start = in_days(start), tau = in_days(tau),
    variable = variable, reference = plain_places(reference), values = plain_places(values)
  )
}

#' @rdname absolute_risk
#' @export
plot_absolute_risk <- function(result, times, variable = NULL, level = 0.95, start = NULL, ...) {
  draw_figure(absolute_risk_figure(result, variable, level, times, start), list(...))
  invisible(NULL)
}

absolute_risk_figure <- function(result, variable, level, times = NULL, start = NULL) {
  call_python("absolute_risk_figure",
    result = stored_model(result), level = level, start = in_days(start), times = in_days(times), variable = variable
  )
}
