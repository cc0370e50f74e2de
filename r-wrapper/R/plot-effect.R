#' Plot the effect
#'
#' Draws [effects.klr()] on a log scale, a panel for each variable: a curve with its band and a rug, or a dot
#' for each group. By time, it is a map with the significant regions outlined, or a curve for each of a few
#' groups. The axis of a skewed variable follows its quantiles. `autoplot()` gives the same as a ggplot.
#'
#' @inheritParams effects.klr
#' @param result,object A result of class `"klr"`, other than [cox_test()]'s.
#' @param ... For `plot_effect()`, graphical arguments such as `main`, `xlab` and `xlim`, in the data's units.
#' @return `plot_effect()` returns the values that were drawn, invisibly, and `autoplot()` a ggplot.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ karno, survival::veteran, rng = 1)
#' plot_effect(result, xlab = "Karnofsky score")
#' plot_effect(result, by_time = TRUE)
#' @export
plot_effect <- function(result, variable = NULL, by_time = FALSE, level = 0.95, ...) {
  drawn <- effect_panels(result, variable, by_time, level)
  before <- c(split_into_panels(length(drawn$panels)), graphics::par("mar", "xpd"))
  on.exit(graphics::par(before))
  for (panel in drawn$panels) {
    draw <- switch(panel$kind, curve = draw_ratio_curves, lines = draw_ratio_curves, dots = draw_dots, draw_ratio_map)
    draw(panel, drawn, list(...))
  }
  invisible(drawn)
}

# An axis of ratios, in the form of an axis of values.
ratio_axis <- function(drawn) {
  c(drawn$scale, list(label = drawn$ratio_label, knots = drawn$scale$limits, positions = drawn$scale$limits))
}

draw_axes <- function(x, y, panel, drawn, given, right = 1, downwards = FALSE, ...) {
  left <- max(room_for(y$labels), 3)
  graphics::par(mar = c(4.1, left + 1.3, 4.1, right))
  axes <- list(xlim = x, ylim = y)
  for (name in intersect(names(axes), names(given))) {
    given[[name]] <- position_on(axes[[name]], given[[name]])
  }
  draw_frame(given[names(given) != "ylab"], c(drawn$title, panel$caption),
    xlim = range(x$positions), ylim = sort(range(y$positions), downwards), xlab = x$label, ylab = "",
    xaxt = "n", yaxt = "n", xaxs = "i", yaxs = "i", ...
  )
  graphics::title(ylab = if (is.null(given[["ylab"]])) y$label else given[["ylab"]], line = left)
  graphics::axis(1, position_on(x, x$ticks), x$labels)
  graphics::axis(2, position_on(y, y$ticks), y$labels, las = 1)
}

# A log scale has no 0 and no infinity, so they are drawn well outside the frame.
visible <- function(ratios, drawn) {
  clamp(ratios, drawn$scale$limits * c(0.01, 100))
}

draw_ratio_curves <- function(panel, drawn, given) {
  by_time <- panel$kind == "lines"
  axis <- if (by_time) panel$time_axis else panel$axis
  draw_axes(axis, ratio_axis(drawn), panel, drawn, given, log = "y")
  graphics::abline(h = 1, col = "grey50")
  x <- position_on(axis, if (by_time) panel$times else panel$values)
  if (length(panel$overall) > 0) {
    graphics::lines(x, rep_len(panel$overall, length(x)), lty = 2)
  }
  colours <- line_colours(NCOL(panel$ratio))
  for (k in seq_along(colours)) {
    own <- lapply(panel[c("ratio", "lower", "upper")], function(values) visible(as.matrix(values)[, k], drawn))
    draw_band(x, own$lower, own$upper, colours[[k]])
    graphics::lines(x, own$ratio, col = colours[[k]], lwd = 1.5)
    bold <- replace(own$ratio, !as.matrix(panel$significant)[, k], NA)
    graphics::lines(x, bold, "o", col = colours[[k]], lwd = 4, pch = 16)
  }
  graphics::rug(position_on(axis, panel$rug), quiet = TRUE, col = "grey30")
  if (by_time) {
    draw_legend("topright", panel$axis$labels, panel$axis$label)
  }
}

draw_dots <- function(panel, drawn, given) {
  draw_axes(ratio_axis(drawn), panel$axis, panel, drawn, given, room_for(panel$counts), downwards = TRUE, log = "x")
  graphics::abline(v = panel$overall, lty = 2)
  graphics::abline(v = 1, col = "grey50")
  colour <- line_colours(1)
  graphics::segments(visible(panel$lower, drawn), panel$values, visible(panel$upper, drawn), col = colour, lwd = 2)
  shown <- clamp(panel$ratio, drawn$scale$limits)
  graphics::points(shown, panel$values,
    pch = ifelse(shown == panel$ratio, 21, 23), col = colour, bg = ifelse(panel$significant, colour, "white"),
    cex = 1.3, xpd = is.null(given[["xlim"]])
  )
  graphics::axis(4, panel$values, panel$counts, las = 1, tick = FALSE, line = -0.5, cex.axis = 0.8)
}

draw_ratio_map <- function(panel, drawn, given) {
  x <- panel$time_axis
  y <- panel$axis
  x$label <- paste0(x$label, if (anyNA(panel$ratio)) "; grey: too little data")
  draw_axes(x, y, panel, drawn, given, right = 5, downwards = panel$grouped)
  fill_panel(masked_colour)
  scale <- drawn$colour_scale
  share <- function(ratios) log(clamp(ratios, scale$limits) / scale$limits[[1]]) / diff(log(scale$limits))
  graphics::image(position_on(x, panel$time_edges), position_on(y, panel$edges), share(panel$ratio),
    zlim = c(-0.001, 1.001), col = map_colours(), add = TRUE
  )
  ends <- panel$outline
  graphics::segments(
    position_on(x, ends[, 1]), position_on(y, ends[, 2]), position_on(x, ends[, 3]), position_on(y, ends[, 4]),
    lwd = 2
  )
  graphics::box()
  draw_colour_bar(share(scale$ticks), scale$labels, drawn$ratio_label)
}
