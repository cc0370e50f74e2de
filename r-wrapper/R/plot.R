#' Plot the witness, the null distribution or survival curves
#'
#' `plot()` draws the [witness()], a panel for each covariate: a curve for a constant time kernel, a heat map
#' otherwise, and a line for each level of a factor. It has no band, and shows a pattern even when there is no
#' effect: for how much, in whom and when, see [plot_effect()]. `plot_null()` draws the null distribution, and
#' `plot_curves()` Kaplan-Meier or Nelson-Aalen curves with censoring marks and numbers at risk.
#'
#' @inheritParams witness
#' @param x,result A result of class `"klr"`, other than [cox_test()]'s.
#' @param covariates The covariates to draw. By default, all.
#' @param by The covariate whose levels or quantiles group the rows. By default, the first.
#' @param kind `"survival"`, which with competing risks shows the cumulative incidence, or `"cumhaz"`.
#'   For events that recur within `cluster()`, both show their mean number.
#' @param quantiles The number of groups for a numeric covariate.
#' @param adjusted After an adjusted test, standardise the curves to all subjects' known factors?
#' @param bands Draw pointwise 95% confidence limits?
#' @param ... Graphical arguments for the frame, such as `main`, `xlab`, `ylab`, `xlim` and `ylim`.
#'   `plot_curves()` also takes `col`, `lty` and `lwd` for its curves.
#' @return The values that were drawn, invisibly.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ age, survival::colon, subset = etype == 2, rng = 1)
#' plot(result, xlab = "days")
#' plot_null(result)
#' plot_curves(result, kind = "cumhaz")
#' @export
plot.klr <- function(x, covariates = NULL, component = NULL, ...) {
  drawn <- call_python("witness_panels",
    result = stored_model(x), component = from_zero(component), covariates = covariates
  )
  before <- c(split_into_panels(length(drawn$panels)), graphics::par("mar", "xpd"))
  on.exit(graphics::par(before))
  limit <- max(abs(unlist(lapply(drawn$panels, `[[`, "values"))), 1e-12, na.rm = TRUE)
  caption <- c(sprintf("Test: p = %.2g", x$p.value), drawn$caption)
  for (panel in drawn$panels) {
    graphics::par(mar = c(4.1, 4.1, 4.1, if (panel$kind == "map") 5 else 1))
    (if (panel$kind == "map") draw_map else draw_lines)(panel, drawn, limit, caption, list(...))
  }
  invisible(drawn)
}

draw_map <- function(panel, drawn, limit, caption, given) {
  draw_frame(given, caption,
    xlim = range(drawn$times), ylim = range(panel$grid), xaxs = "i", yaxs = "i",
    xlab = paste(drawn$time_name, "(grey: nobody at risk)"), ylab = panel$name
  )
  fill_panel(masked_colour)
  graphics::image(drawn$times, panel$grid, panel$values, zlim = c(-limit, limit), col = map_colours(), add = TRUE)
  graphics::box()
  draw_colour_bar(c(0, 0.5, 1), signif(c(-limit, 0, limit), 2), "witness")
}

draw_lines <- function(panel, drawn, limit, caption, given) {
  curve <- panel$kind == "curve"
  x <- if (curve) panel$grid else drawn$times
  values <- if (curve) t(panel$values) else panel$values
  draw_frame(given, caption,
    xlim = range(x), ylim = c(-limit, limit), xlab = if (curve) panel$name else drawn$time_name, ylab = "witness"
  )
  graphics::abline(h = 0, col = masked_colour)
  graphics::matlines(x, values, lwd = 2, col = line_colours(ncol(values)), lty = line_types(ncol(values)))
  if (!curve) {
    draw_legend("topright", panel$labels, panel$name)
  }
}

#' @rdname plot.klr
#' @export
plot_null <- function(result, ...) {
  drawn <- call_python("null_density",
    result = stored_model(result), draws = result$null_distribution, statistic = result$statistic
  )
  edges <- drawn$edges
  colours <- line_colours(6)
  draw_frame(list(...),
    xlim = range(edges, drawn$statistic), ylim = c(0, max(drawn$density)), xlab = "statistic", ylab = "density"
  )
  graphics::rect(utils::head(edges, -1), 0, edges[-1], drawn$density, col = colours[[6]], border = NA)
  graphics::abline(v = drawn$statistic, col = colours[[2]], lwd = 2)
  graphics::legend("topright",
    legend = c("if the null hypothesis holds", sprintf("observed (p = %.3g)", result$p.value)),
    fill = colours[c(6, 2)], bg = "white", cex = 0.8
  )
  invisible(drawn)
}

#' @rdname plot.klr
#' @export
plot_curves <- function(result, by = NULL, kind = "survival", quantiles = 4, adjusted = TRUE, bands = TRUE, ...) {
  drawn <- call_python("group_curves",
    result = stored_model(result), by = by, kind = kind, quantiles = quantiles, adjusted = adjusted
  )
  curves <- drawn$curves
  count <- length(curves)
  labels <- vapply(curves, `[[`, character(1), "label")
  before <- graphics::par(mar = c(5.5 + count, max(4.1, 0.8 * room_for(labels) + 1), 4.1, 1))
  on.exit(graphics::par(before))
  heights <- unlist(lapply(curves, `[`, c("values", if (bands) "upper")))
  draw_frame(list(...), c(drawn$title, paste0(if (bands) "Shaded: pointwise 95% limits. ", "Ticks: censored.")),
    xlim = drawn$time_limits, ylim = range(0, heights, finite = TRUE),
    xaxt = "n", xlab = drawn$time_name, ylab = drawn$axis_label
  )
  styles <- line_styles(count, list(...))
  for (k in seq_len(count)) {
    draw_steps(curves[[k]], lapply(styles, `[[`, k), bands)
  }
  draw_numbers_at_risk(drawn, labels, styles$col)
  draw_legend(if (drawn$rising) "topleft" else "bottomleft", labels, drawn$by, styles)
  invisible(drawn)
}

draw_steps <- function(curve, style, bands) {
  if (bands) {
    held <- function(values) utils::head(rep(values, each = 2), -1)
    draw_band(rep(curve$times, each = 2)[-1], held(curve$lower), held(curve$upper), style$col)
  }
  graphics::lines(curve$times, curve$values, "s", col = style$col, lty = style$lty, lwd = style$lwd)
  graphics::points(curve$censored_times, curve$censored_values, pch = 3, cex = 0.5, col = style$col)
}

draw_numbers_at_risk <- function(drawn, labels, colours) {
  shown <- drawn$ticks == clamp(drawn$ticks, graphics::par("usr")[1:2])
  graphics::axis(1, drawn$ticks)
  margin <- graphics::grconvertX(-0.03, "npc")
  size <- 0.8 * graphics::par("cex")
  graphics::mtext("at risk", 1, line = 4, at = margin, adj = 1, cex = size, font = 2)
  for (k in seq_along(labels)) {
    graphics::mtext(labels[[k]], 1, line = 4 + k, at = margin, adj = 1, cex = size, col = colours[[k]])
    graphics::mtext(ifelse(shown, drawn$curves[[k]]$at_risk, ""), 1, line = 4 + k, at = drawn$ticks, cex = size)
  }
}
