#' Plot a result
#'
#' `plot()` draws the [witness()], a panel for each covariate: a curve for a constant time kernel, a heat map
#' otherwise, and a line for each level of a factor. `plot_null()` draws the null distribution, and
#' `plot_curves()` Kaplan-Meier or Nelson-Aalen curves with numbers at risk.
#'
#' @inheritParams witness
#' @param x,result A result of [kernel_logrank()], [adaptive_logrank()] or [check_cox()].
#' @param covariates The covariates to draw. By default, all.
#' @param by The covariate whose levels or quantiles group the rows. By default, the first.
#' @param kind `"survival"` or `"cumhaz"`.
#' @param quantiles The number of groups for a numeric covariate.
#' @param ... Not used.
#' @return The values that were drawn, invisibly.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ age, survival::colon, subset = etype == 2, rng = 1)
#' plot(result)
#' plot_null(result)
#' plot_curves(result, kind = "cumhaz")
#' @export
plot.klr <- function(x, covariates = NULL, component = NULL, ...) {
  drawn <- call_python("witness_panels",
    result = stored_model(x), component = from_zero(component), covariates = covariates
  )
  count <- length(drawn$panels)
  if (count > 1) {
    before <- graphics::par(mfrow = c(ceiling(count / 3), min(count, 3)))
    on.exit(graphics::par(before))
  }
  limit <- max(abs(unlist(lapply(drawn$panels, `[[`, "values"))), 1e-12, na.rm = TRUE)
  for (panel in drawn$panels) {
    if (panel$kind == "map") draw_map(panel, drawn, limit) else draw_lines(panel, drawn, limit)
    graphics::mtext(sub(". ", ".\n", drawn$caption, fixed = TRUE), line = 1.4, cex = 0.7, adj = 0)
  }
  invisible(drawn)
}

# Okabe and Ito's palette, which stays distinct under colour blindness.
line_colours <- function(count) {
  rep_len(unname(grDevices::palette.colors(8, "Okabe-Ito"))[c(6, 7, 4, 8, 2, 3, 1)], count)
}

line_types <- function(count) {
  (seq_len(count) - 1) %/% 7 + 1
}

draw_legend <- function(place, labels, title) {
  count <- length(labels)
  graphics::legend(place, legend = labels, title = title, col = line_colours(count), lty = line_types(count),
    lwd = 2, bty = "n", cex = 0.8
  )
}

draw_map <- function(panel, drawn, limit) {
  colours <- grDevices::hcl.colors(51, "RdBu", rev = TRUE)
  graphics::image(drawn$times, panel$grid, array(0, dim(panel$values)),
    col = "grey73", xlab = paste(drawn$time_name, "(grey: nobody at risk)"), ylab = panel$name
  )
  graphics::image(drawn$times, panel$grid, panel$values, zlim = c(-limit, limit), col = colours, add = TRUE)
  graphics::legend("bottomright", legend = signif(c(-limit, 0, limit), 2), fill = colours[c(1, 26, 51)],
    horiz = TRUE, bty = "n", cex = 0.7, inset = c(0, 1), xpd = TRUE
  )
  graphics::box()
}

draw_lines <- function(panel, drawn, limit) {
  curve <- panel$kind == "curve"
  values <- if (curve) t(panel$values) else panel$values
  graphics::matplot(if (curve) panel$grid else drawn$times, values,
    type = "l", lwd = 2, col = line_colours(ncol(values)), lty = line_types(ncol(values)), ylim = c(-limit, limit),
    xlab = if (curve) panel$name else drawn$time_name, ylab = "witness"
  )
  graphics::abline(h = 0, col = "grey73")
  if (!curve) {
    draw_legend("topright", panel$labels, panel$name)
  }
}

#' @rdname plot.klr
#' @export
plot_null <- function(result) {
  drawn <- call_python("null_density",
    result = stored_model(result), draws = result$null_distribution, statistic = result$statistic
  )
  edges <- drawn$edges
  colours <- line_colours(6)
  plot(range(edges, drawn$statistic), c(0, max(drawn$density)), type = "n", xlab = "statistic", ylab = "density")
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
plot_curves <- function(result, by = NULL, kind = "survival", quantiles = 4) {
  drawn <- call_python("group_curves", result = stored_model(result), by = by, kind = kind, quantiles = quantiles)
  curves <- drawn$curves
  count <- length(curves)
  labels <- vapply(curves, `[[`, character(1), "label")
  before <- graphics::par(mar = c(5.5 + count, max(4.1, 2 + 0.4 * max(nchar(labels))), 1, 1))
  on.exit(graphics::par(before))
  extent <- function(field) range(0, unlist(lapply(curves, `[[`, field)))
  plot(extent("times"), extent("values"), type = "n", xaxt = "n", xlab = drawn$time_name, ylab = drawn$axis_label)
  graphics::axis(1, drawn$ticks)
  margin <- graphics::grconvertX(-0.03, "npc")
  graphics::mtext("at risk", 1, line = 4, at = margin, adj = 1, cex = 0.8, font = 2)
  for (k in seq_len(count)) {
    colour <- line_colours(count)[[k]]
    graphics::lines(curves[[k]]$times, curves[[k]]$values, "s", col = colour, lty = line_types(count)[[k]], lwd = 2)
    graphics::mtext(labels[[k]], 1, line = 4 + k, at = margin, adj = 1, cex = 0.8, col = colour)
    graphics::mtext(curves[[k]]$at_risk, 1, line = 4 + k, at = drawn$ticks, cex = 0.8)
  }
  draw_legend(if (kind == "survival") "bottomleft" else "topleft", labels, drawn$by)
  invisible(drawn)
}
