# One panel of a ggplot with its margins: axes, their labels, a title, columns of text and numbers at risk.

# `range` is the panel's parameters, `labels` are the user's labs() as grobs, and `room` is width and height in inches.
gg_panel <- function(panel, content, range, coord, theme, labels, room) {
  if (inherits(coord, "CoordFlip")) {
    panel[c("x", "y", "columns", "at_risk", "wide")] <- list(panel$y, panel$x, list(), list(), FALSE)
  }
  type <- ggplot2::calc_element("text", theme)
  size <- min(0.8 * type$size / 72, 0.3 * room[[2]] / length(panel$at_risk))
  text <- margin_text(type)
  measure <- function(texts, points = 72 * size, bold = FALSE) {
    vapply(texts, function(one) inches_wide(text(one, 0, 0, size = points / 72, bold = bold)), numeric(1))
  }
  columns <- place_columns(panel, function(text, bold) measure(text, 10, bold) * 7.2, size, room - c(0, 0.5))
  axes <- ggplot2::render_axes(list(range), list(range), coord, theme, transpose = TRUE)
  bottom <- axes$x$bottom[[1]]
  left <- if (panel$wide) ggplot2::zeroGrob() else axes$y$left[[1]]
  label <- function(name, given, element, room) {
    lines <- wrap_to(panel[[name]]$label, room, function(texts) measure(texts, type$size))
    if (!inherits(given, "zeroGrob") || length(lines) == 0) {
      return(given)
    }
    ggplot2::element_render(theme, element, paste(lines, collapse = "\n"), margin_x = TRUE, margin_y = TRUE)
  }
  xlab <- label("x", labels$x[[2]], "axis.title.x.bottom", room[[1]] - abs(columns$left - columns$right) - 0.4)
  ylab <- label("y", labels$y[[1]], "axis.title.y.left", room[[2]] - 0.5)
  title <- if (!inherits(theme$strip.text, "element_blank")) wrap_to(panel$title, room[[1]], measure)
  beside <- measure(field_of(Filter(function(row) length(row$times) > 0, panel$at_risk), "text")) + 2.5 * size
  axis_width <- inches_wide(left)
  spare <- max(columns$left, beside - axis_width - inches_wide(ylab))
  inches <- function(values) grid::unit(values, "in")
  table <- gtable::gtable(
    grid::unit.c(inches(c(spare, inches_wide(ylab), axis_width)), grid::unit(1, "null"), inches(columns$right)),
    grid::unit.c(
      inches(1.4 * size * length(title)), grid::unit(1, "null"), grid::grobHeight(bottom), grid::grobHeight(xlab),
      inches(1.35 * size * length(panel$at_risk))
    )
  )
  parts <- list(
    panel = content, `axis-l` = left, `axis-b` = bottom, `ylab-l` = ylab, `xlab-b` = xlab,
    title = text(paste(title, collapse = "\n"), 0, 0.6, size = size),
    columns = gg_columns(panel$columns, columns, range, text),
    `at-risk` = gg_at_risk(panel$at_risk, range, text, size, measure)
  )
  gtable::gtable_add_grob(table, parts,
    t = c(2, 2, 3, 2, 4, 1, 2, 5), l = c(4, 3, 4, 2, 4, 1, 4, 4), name = names(parts),
    clip = c(coord$clip, rep("off", 7))
  )
}

inches_wide <- function(grob) {
  grid::convertWidth(grid::grobWidth(grob), "in", valueOnly = TRUE)
}

# A function that writes in the theme's type, at shares of a cell, `shift` inches to the right.
margin_text <- function(element) {
  function(texts, x, y, size, shift = 0, align = 0, bold = FALSE) {
    type <- grid::gpar(
      fontsize = 72 * size, fontface = 1 + bold, fontfamily = element$family, col = element$colour, lineheight = 1
    )
    grid::textGrob(texts, grid::unit(x, "npc") + grid::unit(shift, "in"), y, hjust = align, gp = type)
  }
}

gg_columns <- function(columns, placed, range, text) {
  do.call(grid::grobTree, unname(Map(function(column, anchor) {
    shares <- range$y$rescale(range$y$scale$transform(column$y))
    texts <- ifelse(shares >= 0 & shares <= 1, column$texts, "")
    right <- as.numeric(c(column$side, column$align) == "right")
    text(texts, right[[1]], shares, placed$size, anchor, right[[2]], column$bold)
  }, columns, placed$anchors)))
}

gg_at_risk <- function(rows, range, text, size, measure) {
  if (length(rows) == 0 || is.null(range[["x"]])) {
    return(ggplot2::zeroGrob())
  }
  ticks <- c(stats::na.omit(range$x$get_breaks()))
  reach <- measure(sprintf("%.0f", max(field_of(rows, "counts")))) / 2
  do.call(grid::grobTree, lapply(seq_along(rows), function(k) {
    row <- rows[[k]]
    y <- 1 - (k - 0.5) / length(rows)
    counted <- length(row$times) > 0
    grid::grobTree(
      text(row$text, 0, y, size, -reach - size * counted, as.numeric(counted), row$series == 0),
      if (counted && length(ticks) > 0) {
        text(counts_at(row, range$x$scale$trans$inverse(ticks)), range$x$rescale(ticks), y, size, align = 0.5)
      }
    )
  }))
}
