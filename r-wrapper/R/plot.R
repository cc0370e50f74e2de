#' Plot the witness, the null distribution or survival curves
#'
#' `plot()` draws the [witness()], a panel for each covariate: a curve for a constant time kernel, a heat map
#' otherwise, and a line for each level of a factor. It has no band, and shows a pattern even when there is no
#' effect: for how much, in whom and when, see [plot_effect()]. `plot_null()` draws the null distribution, and
#' `plot_curves()` Kaplan-Meier or Nelson-Aalen curves with censoring marks and numbers at risk.
#' A result that is pooled over imputations has no witness, so `plot()` draws [plot_hazard_ratio()].
#'
#' @inheritParams witness
#' @param x,result A result of class `"klr"`, other than [cox_test()]'s.
#' @param covariates The covariates to draw. By default, all.
#' @param by The covariate whose levels or quantiles group the rows. By default, the first.
#' @param kind `"survival"`, which with competing risks shows the cumulative incidence, or `"cumhaz"`.
#'   For events that recur within `cluster()`, both show their mean number.
#' @param quantiles The number of groups for a numeric covariate.
#' @param adjusted After an adjusted or joint test, standardise the curves to all subjects' other variables?
#' @param start Make the curves conditional on being free of events at this time.
#' @param bands Draw pointwise 95% confidence limits?
#' @param ... Graphical arguments for the frame, such as `main`, `xlab`, `ylab`, `xlim` and `ylim`.
#'   `plot_curves()` also takes `col`, `lty` and `lwd` for its curves.
#' @param times The ticks, under which the numbers at risk stand. By default, round times within `xlim`.
#' @return The values that were drawn, invisibly.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ age, survival::colon, subset = etype == 2, rng = 1)
#' plot(result, xlab = "days")
#' plot_null(result)
#' plot_curves(result, kind = "cumhaz", times = 365 * 0:8)
#' @export
plot.klr <- function(x, covariates = NULL, component = NULL, ...) {
  if (is_pooled(x) && is.null(component)) {
    return(plot_hazard_ratio(x, covariates, ...))
  }
  drawn <- call_python("witness_panels",
    result = stored_model(x), component = from_zero(component), covariates = covariates,
    pvalue = x$p.value, n_resamples = x$n_resamples
  )
  show_figure(drawn, list(...))
}

#' @rdname plot.klr
#' @export
plot_null <- function(result, ...) {
  drawn <- call_python("null_density",
    result = stored_model(result), draws = result$null_distribution, statistic = result$statistic,
    pvalue = result$p.value
  )
  show_figure(drawn, list(...))
}

#' @rdname plot.klr
#' @export
plot_curves <- function(result, by = NULL, kind = "survival", quantiles = 4, adjusted = TRUE, bands = TRUE, ...,
                        times = NULL, start = NULL) {
  show_figure(group_curves(result, by, kind, quantiles, adjusted, bands, times = times, start = start), list(...))
}

group_curves <- function(result, by, kind = "survival", quantiles = 4, adjusted = TRUE, bands = TRUE, ...,
                         times = NULL, start = NULL) {
  refuse_dots(...)
  call_python("group_curves",
    result = stored_model(result), by = by, kind = kind, quantiles = quantiles, adjusted = adjusted, bands = bands,
    times = in_days(times), start = in_days(start)
  )
}

# Python sends the values that a plot returns, with the description of their figure among them.
show_figure <- function(drawn, given) {
  draw_figure(drawn$figure, given)
  invisible(drawn[names(drawn) != "figure"])
}
