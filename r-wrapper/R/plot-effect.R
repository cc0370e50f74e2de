#' Plot the effect
#'
#' Draws [effects.klr()] on a log scale, a panel for each variable: a curve with its band and a rug, or a dot
#' for each group. By time, it is a map with the significant regions outlined, or a curve for each of a few
#' groups. A skewed, positive variable has a logarithmic axis. The axes are in the data's units, so
#' `abline(v = 2)` lands at 2 on the last panel. [autoplot.klr()] gives the same as a ggplot.
#'
#' @inheritParams effects.klr
#' @param result A result of class `"klr"`, other than [cox_test()]'s.
#' @param ... Graphical arguments such as `main`, `xlab` and `xlim`, in the data's units.
#' @return The values that were drawn, invisibly.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ karno, survival::veteran, rng = 1)
#' plot_effect(result, xlab = "Karnofsky score")
#' plot_effect(result, by_time = TRUE)
#' @export
plot_effect <- function(result, variable = NULL, by_time = FALSE, level = 0.95, ...) {
  show_figure(effect_panels(result, variable, by_time, level), list(...))
}
