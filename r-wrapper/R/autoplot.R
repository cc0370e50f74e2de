#' Draw a result with ggplot2
#'
#' Gives the figure of [plot_hazard_ratio()], [plot_absolute_risk()], [plot_by_term()], [plot_curves()] or
#' [plot_effect()] as a ggplot. Its axes are in the data's units, so
#' layers, scales, coordinates, labels and themes can be added as usual. The numbers at risk follow the ticks.
#' Notes are the subtitle and the caption, or if the panels' differ, what `theme(strip.text = element_blank())` hides.
#'
#' @inheritParams effects.klr
#' @param ... The other arguments of that function, such as `reference`, `times` or `start`. For curves, `by` is
#'   another name for `variable`.
#' @param type `"hazard_ratio"`, `"absolute_risk"`, `"by_term"`, `"curves"` or `"effect"`. For a result that is
#'   pooled over imputations, the default is `"hazard_ratio"`.
#' @return A ggplot.
#' @examplesIf klr_available() && requireNamespace("survival") && requireNamespace("ggplot2")
#' result <- kernel_logrank(Surv(time, status) ~ karno, survival::veteran, rng = 1)
#' ggplot2::autoplot(result, type = "hazard_ratio") + ggplot2::geom_vline(xintercept = 50)
#' ggplot2::autoplot(result, type = "curves") + ggplot2::coord_cartesian(xlim = c(0, 365))
#' @exportS3Method ggplot2::autoplot
autoplot.klr <- function(object, variable = NULL, by_time = FALSE, level = 0.95, ..., type = "effect") {
  if (missing(type) && is_pooled(object)) {
    type <- "hazard_ratio"
  }
  if (length(type) != 1 || !type %in% names(ggplot_types)) {
    klr_stop("`type` must be one of ", toString(dQuote(names(ggplot_types), FALSE)), ".")
  }
  ggplot_types[[type]](object, variable, by_time, level, ...)
}

ggplot_types <- list(
  hazard_ratio = function(result, variable, by_time, level, ...) {
    figure_ggplot(hazard_ratio_figure(result, variable, by_time, level, ...))
  },
  absolute_risk = function(result, variable, by_time, level, ...) {
    figure_ggplot(absolute_risk_figure(result, variable, level, ...))
  },
  by_term = function(result, variable, by_time, level, ...) {
    figure_ggplot(by_term_figure(result, by_term(result, ...), level))
  },
  effect = function(result, variable, by_time, level, ...) {
    refuse_dots(...)
    drawn <- effect_panels(result, variable, by_time, level)
    values <- lapply(stats::setNames(nm = c("ratio", "lower", "upper", "significant")), field_of, items = drawn$panels)
    figure_ggplot(drawn$figure, as.data.frame(values))
  },
  curves = function(result, variable, by_time, level, by = variable, ...) {
    if (!isFALSE(by_time) || !identical(level, 0.95)) {
      klr_stop("Curves take neither `by_time` nor `level`. Their limits are at 95%.")
    }
    figure_ggplot(group_curves(result, by, ...)$figure)
  }
)
