# Facets share one scale, so each panel's axis gets a stretch of it to itself: from 2k to 2k + 1 for panel k.

.data <- NULL # ggplot2 supplies it inside aes()

#' @rdname plot_effect
#' @exportS3Method ggplot2::autoplot
autoplot.klr <- function(object, variable = NULL, by_time = FALSE, level = 0.95, ...) {
  refuse_dots(...)
  drawn <- effect_panels(object, variable, by_time, level)
  kinds <- vapply(drawn$panels, `[[`, character(1), "kind")
  as_map <- by_time && !identical(kinds, "lines")
  flagged <- any(unlist(lapply(drawn$panels, `[[`, "significant")))
  marks <- if (as_map) "Outlined" else "Solid dots"
  (if (as_map) gg_map(drawn) else gg_ratios(drawn, by_time)) +
    ggplot2::labs(
      subtitle = paste(strwrap(drawn$title, 80), collapse = "\n"),
      caption = if (flagged) paste(marks, drawn$rule) else drawn$panels[[1]]$caption
    ) +
    ggplot2::theme_bw() +
    ggplot2::theme(
      strip.placement = "outside", strip.background = ggplot2::element_blank(),
      strip.text = ggplot2::element_text(size = ggplot2::rel(1)), panel.grid.minor = ggplot2::element_blank()
    )
}

in_stretch <- function(axis, k, values) {
  2 * k + (position_on(axis, values) - axis$positions[[1]]) / diff(range(axis$positions))
}

# One data frame of what `rows_of(panel, k)` gives for each panel, with the panel's label.
stack_panels <- function(panels, labels, rows_of) {
  do.call(rbind, lapply(seq_along(panels), function(k) {
    rows <- rows_of(panels[[k]], k)
    rows$panel <- factor(rep(labels[[k]], nrow(rows)), unique(labels))
    rows
  }))
}

stretched_scale <- function(scale, axes, ...) {
  breaks <- unlist(Map(function(axis, k) in_stretch(axis, k, axis$ticks), axes, seq_along(axes)))
  guide <- ggplot2::guide_axis(check.overlap = TRUE)
  scale(breaks = breaks, labels = unlist(lapply(axes, `[[`, "labels")), guide = guide, ...)
}

gg_ratios <- function(drawn, by_time) {
  axes <- lapply(drawn$panels, `[[`, if (by_time) "time_axis" else "axis")
  labels <- vapply(axes, `[[`, character(1), "label")
  rows <- stack_panels(drawn$panels, labels, function(panel, k) {
    data.frame(
      x = in_stretch(axes[[k]], k, if (by_time) panel$times else panel$values),
      group = if (by_time) factor(panel$axis$labels, panel$axis$labels)[col(panel$ratio)] else "",
      lapply(panel[c("ratio", "lower", "upper")], function(values) clamp(c(values), drawn$scale$limits)),
      significant = c(panel$significant), dots = panel$kind == "dots"
    )
  })
  ends <- stack_panels(axes, labels, function(axis, k) data.frame(x = 2 * k + 0:1))
  rug <- stack_panels(drawn$panels, labels, function(panel, k) {
    data.frame(x = in_stretch(axes[[k]], k, as.numeric(panel$rug)))
  })
  overall <- stack_panels(drawn$panels, labels, function(panel, k) {
    x <- if (by_time) in_stretch(axes[[k]], k, panel$times) else 2 * k + 0:1
    data.frame(x = x, ratio = if (length(panel$overall) > 0) panel$overall else NA_real_)
  })
  colours <- line_colours(length(unique(rows$group)))
  legend <- if (by_time) ggplot2::guide_legend(drawn$panels[[1]]$axis$label) else "none"
  limits <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  curves <- rows[!rows$dots, ]
  ggplot2::ggplot(rows, ggplot2::aes(.data$x, .data$ratio, colour = .data$group, fill = .data$group)) +
    ggplot2::geom_blank(ggplot2::aes(.data$x), ends, inherit.aes = FALSE) +
    ggplot2::geom_line(ggplot2::aes(.data$x, .data$ratio), overall, inherit.aes = FALSE, linetype = 2, na.rm = TRUE) +
    ggplot2::geom_hline(yintercept = 1, colour = "grey50") +
    ggplot2::geom_ribbon(limits, curves, colour = NA, alpha = 0.16, na.rm = TRUE) +
    ggplot2::geom_line(data = curves, na.rm = TRUE) +
    ggplot2::geom_linerange(limits, rows[rows$dots, ], na.rm = TRUE) +
    ggplot2::geom_point(data = rows[rows$dots, ], shape = 21, fill = "white", size = 2, na.rm = TRUE) +
    ggplot2::geom_point(data = rows[rows$significant, ], size = 2) +
    ggplot2::geom_rug(ggplot2::aes(.data$x), rug, inherit.aes = FALSE, alpha = 0.4) +
    ggplot2::facet_wrap("panel", scales = "free_x", strip.position = "bottom") +
    stretched_scale(ggplot2::scale_x_continuous, axes, expand = c(0.02, 0)) +
    ggplot2::scale_y_log10(breaks = drawn$scale$ticks, labels = drawn$scale$labels) +
    ggplot2::expand_limits(y = drawn$scale$limits) +
    ggplot2::scale_colour_manual(values = colours, aesthetics = c("colour", "fill"), guide = legend) +
    ggplot2::labs(x = NULL, y = drawn$ratio_label)
}

gg_map <- function(drawn) {
  axes <- lapply(drawn$panels, `[[`, "axis")
  labels <- vapply(axes, `[[`, character(1), "label")
  time_axis <- drawn$panels[[1]]$time_axis
  scale <- drawn$colour_scale
  corners <- function(k, x, y, xend, yend) {
    data.frame(
      x = in_stretch(time_axis, 1, x), xend = in_stretch(time_axis, 1, xend),
      y = in_stretch(axes[[k]], k, y), yend = in_stretch(axes[[k]], k, yend)
    )
  }
  cells <- stack_panels(drawn$panels, labels, function(panel, k) {
    t <- c(row(panel$ratio))
    v <- c(col(panel$ratio))
    own <- corners(k, panel$time_edges[t], panel$edges[v], panel$time_edges[t + 1], panel$edges[v + 1])
    cbind(own, ratio = clamp(c(panel$ratio), scale$limits))
  })
  outline <- stack_panels(drawn$panels, labels, function(panel, k) {
    corners(k, panel$outline[, 1], panel$outline[, 2], panel$outline[, 3], panel$outline[, 4])
  })
  ggplot2::ggplot(cells) +
    ggplot2::geom_rect(
      ggplot2::aes(xmin = .data$x, xmax = .data$xend, ymin = .data$y, ymax = .data$yend, fill = .data$ratio)
    ) +
    ggplot2::geom_segment(ggplot2::aes(.data$x, .data$y, xend = .data$xend, yend = .data$yend), outline) +
    ggplot2::facet_wrap("panel", scales = "free_y", strip.position = "left") +
    stretched_scale(ggplot2::scale_x_continuous, list(time_axis), expand = c(0, 0)) +
    stretched_scale(ggplot2::scale_y_continuous, axes, expand = c(0, 0)) +
    ggplot2::scale_fill_gradientn(
      colours = map_colours(), trans = "log", limits = scale$limits, breaks = scale$ticks, labels = scale$labels,
      na.value = masked_colour
    ) +
    ggplot2::labs(
      x = paste0(time_axis$label, if (anyNA(cells$ratio)) "; grey: too little data"),
      y = NULL, fill = paste(strwrap(drawn$ratio_label, 14), collapse = "\n")
    )
}
