# Draws the description of a figure in base graphics.
#
# Panels are placed with par("plt") inside one figure region, and not with par("mfrow"). Restoring the margins then
# leaves the coordinates as they are, so that a later abline() lands where it should on the last panel.

small <- 0.8 # the size of notes, legends and tables, against that of the axes' text

# `given` holds the user's graphical arguments, which replace the defaults.
draw_figure <- function(figure, given = list()) {
  before <- graphics::par("cex", "mar", "mgp", "tcl")
  on.exit(graphics::par(before))
  graphics::par(mar = rep(0, 4), mgp = c(2, 0.55, 0), tcl = -0.3)
  graphics::plot.new()
  size <- graphics::par("fin")
  places <- arrange_panels(figure$panels, size[[1]])
  lines <- sum(tapply(small * field_of(figure$panels, "lines") + 5, places$row, max))
  fitting <- c(max(0.66, size[[1]] / places$across / 4.6), 0.6 * size[[2]] / lines / graphics::par("cin")[[2]])
  graphics::par(cex = min(before$cex, fitting))
  free <- draw_notes(figure, given, size)
  tops <- free[[2]] - diff(free) * cumsum(c(0, places$heights))
  for (k in seq_along(figure$panels)) {
    across <- size[[1]] * places$share[[k]] * (places$column[[k]] - 1:0)
    draw_panel(restyled(figure$panels[[k]], given), given, c(across, tops[places$row[[k]] + 1:0]))
  }
  # Restoring the margins also moves the clipping region.
  corners <- c(graphics::grconvertX(0:1, "npc"), graphics::grconvertY(0:1, "npc"))
  on.exit(do.call(graphics::clip, as.list(corners)), add = TRUE)
}

line_height <- function() {
  graphics::par("cin")[[2]] * graphics::par("cex")
}

text_width <- function(texts, cex = small, ...) {
  graphics::strwidth(texts, "inches", cex = cex, ...)
}

# At places in inches from the corner of the figure region.
write_at <- function(x, y, texts, adj = 0, cex = small, ...) {
  if (length(texts) > 0) {
    size <- graphics::par("fin")
    graphics::text(graphics::grconvertX(x / size[[1]], "nfc"), graphics::grconvertY(y / size[[2]], "nfc"), texts,
      adj = c(adj, 0.5), cex = cex, xpd = NA, ...
    )
  }
}

write_lines <- function(x, top, lines, ...) {
  write_at(x, top - small * line_height() * (seq_along(lines) - 0.5), lines, ...)
}

# Returns the heights between which the panels go.
draw_notes <- function(figure, given, size) {
  line <- line_height()
  top <- size[[2]] - 0.3 * line
  if (!is.null(given[["main"]])) {
    style <- utils::modifyList(graphics::par("cex.main", "col.main", "font.main"), given)
    tall <- graphics::strheight(given$main, "inches", cex = style$cex.main) + 0.8 * line
    write_at(size[[1]] / 2, top - tall / 2, given$main, 0.5, style$cex.main,
      col = style$col.main, font = style$font.main
    )
    top <- top - tall
  }
  heading <- wrap_to(figure$heading, size[[1]] - line, text_width)
  caption <- wrap_to(c(given[["sub"]], figure$caption), size[[1]] - line, text_width)
  bottom <- line * (0.3 + small * length(caption))
  write_lines(line / 2, top, heading)
  write_lines(line / 2, bottom, caption)
  c(bottom, top - small * line * length(heading))
}

# The user's col, lty and lwd have a value for each group.
restyled <- function(panel, given) {
  restyle <- function(layer) {
    own <- lapply(given[intersect(names(given), c("col", "lty", "lwd"))], function(values) {
      if (layer$series > 0) values[[(layer$series - 1) %% length(values) + 1]]
    })
    usual <- list(col = layer$colour, lty = layer$dash, lwd = layer$width * 96 / 72)
    c(layer, utils::modifyList(usual, Filter(Negate(is.null), own)))
  }
  panel$layers <- lapply(panel$layers, restyle)
  panel$at_risk <- lapply(panel$at_risk, restyle)
  panel
}

# `box` is the left, right, bottom and top of the panel with its margins, in inches.
draw_panel <- function(panel, given, box) {
  line <- line_height()
  font <- graphics::par("ps") / 72 * graphics::par("cex")
  measure <- function(text, bold) text_width(text, 1, font = 1 + bold) / font
  columns <- place_columns(panel, measure, small * font, c(diff(box[1:2]), diff(box[3:4]) - 4 * line))
  label_of <- function(name, axis, room) {
    if (is.null(given[[name]])) wrap_to(axis$label, room, function(texts) text_width(texts, 1)) else given[[name]]
  }
  under <- line * (small * length(panel$at_risk) + 0.4 * (length(panel$at_risk) > 0))
  ylab <- label_of("ylab", panel$y, diff(box[3:4]) - under - 3 * line)
  ticks <- max(0, text_width(panel$y$labels, 1)) + 0.9 * line * !panel$wide
  beside <- text_width(field_of(Filter(function(row) length(row$times) > 0, panel$at_risk), "text")) + 1.9 * line
  left <- max(ticks + line * length(ylab), columns$left, beside) + line / 2
  right <- max(columns$right + line / 2, line * if (length(layers_of(panel, "cells")) > 0) 5.4 else 1.2)
  xlab <- label_of("xlab", panel$x, diff(box[1:2]) - abs(left - right) - line)
  title <- wrap_to(panel$title, diff(box[1:2]) - line, text_width)
  keys <- legend_entries(panel)
  above <- line * (0.5 + small * (length(title) + keys$height))
  inner <- box + c(left, -right, under + line * (1.8 + length(xlab)), -above)
  if (diff(inner[1:2]) <= 0 || diff(inner[3:4]) <= 0) {
    klr_stop("The device is too small for this figure. Make it larger, or draw fewer panels.")
  }
  ticked <- draw_frame(panel, given, inner)
  write_lines(box[[1]] + line / 2, box[[4]] - 0.2 * line, title)
  style <- utils::modifyList(graphics::par("cex.lab", "col.lab", "font.lab"), given)
  write_label <- function(x, y, texts, ...) {
    write_at(x, y, texts, 0.5, style$cex.lab, col = style$col.lab, font = style$font.lab, ...)
  }
  write_label(mean(inner[1:2]), inner[[3]] - line * (1.1 + seq_along(xlab)), xlab)
  write_label(inner[[1]] - ticks - line * (rev(seq_along(ylab)) - 0.5), mean(inner[3:4]), ylab, srt = 90)
  draw_columns(panel$columns, columns, inner, columns$size / font)
  draw_at_risk(panel$at_risk, ticked, inner[[1]], box[[3]] + under)
  draw_legend(keys, inner[[1]], inner[[4]] + line * (0.2 + small * keys$height))
}

# Draws the layers and the axes, and returns the ticks of x.
draw_frame <- function(panel, given, inner) {
  graphics::par(plt = inner / rep(graphics::par("fin"), each = 2), new = TRUE)
  limited <- intersect(names(given), c("xlim", "ylim"))
  given[limited] <- lapply(given[limited], function(limits) as.numeric(in_days(limits)))
  settings <- utils::modifyList(list(
    x = NA, y = NA, type = "n", xlim = panel$x$limits, ylim = panel$y$limits, xaxs = "i", yaxs = "i", las = 1,
    log = paste(c("x", "y")[c(panel$x$log, panel$y$log)], collapse = ""), bty = if (panel$wide) "n" else "l"
  ), given)
  frame <- utils::modifyList(settings, list(ann = FALSE, xaxt = "n", yaxt = "n"))
  do.call(plot, frame[!names(frame) %in% c("main", "sub", "col", "lty", "lwd")], quote = TRUE)
  for (layer in panel$layers) {
    do.call(base_painters[[layer$kind]], c(list(layer), layer$data))
  }
  style <- settings[intersect(names(settings), c("las", "cex.axis", "col.axis", "font.axis", "xaxt", "yaxt", "tcl"))]
  lapply(1:2, function(side) {
    name <- c("x", "y")[[side]]
    limits <- settings[[paste0(name, "lim")]]
    chosen <- settings[[paste0(name, "axp")]]
    ticks <- if (is.null(chosen)) ticks_within(panel[[name]], limits) else graphics::axTicks(side, chosen)
    ticks <- ticks[ticks >= min(limits) & ticks <= max(limits)]
    if (side == 1 && is.null(chosen)) {
      ticks <- thinned(panel$x, ticks)
    }
    if (!isFALSE(settings[["axes"]]) && length(ticks) > 0) {
      do.call(graphics::axis, c(list(side, limits, FALSE, lwd.ticks = 0), style))
      do.call(graphics::axis, c(list(side, ticks, tick_labels(panel[[name]], ticks), gap.axis = 0.25), style))
    }
    ticks
  })[[1]]
}

# Every so many ticks, so that their labels fit. No effect keeps its tick.
thinned <- function(axis, ticks) {
  needed <- (text_width(tick_labels(axis, ticks), 1) + text_width("n", 1)) / 2
  places <- graphics::grconvertX(ticks, to = "inches")
  from_anchor <- seq_along(ticks) - which.min(abs(ticks - axis$log))
  fits <- function(kept) all(abs(diff(places[kept])) >= needed[kept][-1] + utils::head(needed[kept], -1))
  ticks[Find(fits, lapply(seq_along(ticks), function(step) from_anchor %% step == 0))]
}

base_painters <- list(
  line = function(layer, x, y) {
    graphics::lines(x, y, if (layer$step) "s" else "l", col = layer$col, lty = layer$lty, lwd = layer$lwd)
  },
  ribbon = function(layer, x, ymin, ymax) {
    known <- !is.na(ymin)
    for (run in split(which(known), cumsum(!known)[known])) {
      graphics::polygon(c(x[run], rev(x[run])), c(ymin[run], rev(ymax[run])),
        col = grDevices::adjustcolor(layer$col, layer$opacity), border = NA
      )
    }
  },
  points = function(layer, x, y) {
    if (layer$shape %in% c("left", "right")) {
      back <- shifted(x, if (layer$shape == "left") 0.005 else -0.005)
      return(graphics::arrows(back, y, x, y, length = 0.06, col = layer$col, lwd = 1.7))
    }
    shape <- c(dot = 19, ring = 21, square = 15, tick = 3)[[layer$shape]]
    graphics::points(x, y, pch = shape, col = layer$col, bg = "white", cex = if (shape == 3) 0.5 else 1)
  },
  segments = function(layer, x, y, xend, yend) {
    graphics::segments(x, y, xend, yend, col = layer$col, lwd = layer$lwd)
  },
  rule = function(layer, xintercept = NULL, yintercept = NULL) {
    graphics::abline(v = xintercept, h = yintercept, col = layer$col, lty = layer$lty, lwd = layer$lwd)
  },
  rug = function(layer, x) {
    graphics::rug(x, 0.025, col = layer$col, lwd = layer$lwd, quiet = TRUE)
  },
  cells = function(layer, x, y, values) {
    colours <- map_colours()
    fills <- colours[1 + round((length(colours) - 1) * colour_shares(layer$scale, values))]
    fills[is.na(fills)] <- layer$col
    across <- c(row(values))
    up <- c(col(values))
    graphics::rect(x[across], y[up], x[across + 1], y[up + 1], col = fills, border = fills, lwd = 0.5)
    draw_colour_bar(layer$scale)
  }
)

shifted <- function(x, inches) {
  graphics::grconvertX(graphics::grconvertX(x, to = "inches") + inches, "inches")
}

draw_colour_bar <- function(scale) {
  colours <- map_colours()
  across <- function(lines) shifted(graphics::grconvertX(1, "npc"), lines * line_height())
  steps <- graphics::grconvertY(seq(0, 1, length.out = length(colours) + 1), "npc")
  graphics::rect(across(0.5), utils::head(steps, -1), across(1.2), steps[-1], col = colours, border = colours, xpd = NA)
  heights <- graphics::grconvertY(colour_shares(scale, scale$ticks), "npc")
  graphics::text(across(1.4), heights, scale$labels, adj = 0, cex = small, xpd = NA)
  label <- paste(wrap_to(scale$label, 1.2 * graphics::par("pin")[[2]], text_width), collapse = "\n")
  graphics::text(across(4.2), graphics::grconvertY(0.5, "npc"), label, srt = 90, cex = small, xpd = NA)
}

draw_columns <- function(columns, placed, inner, cex) {
  for (k in seq_along(columns)) {
    column <- columns[[k]]
    shares <- graphics::grconvertY(column$y, to = "npc")
    write_at(inner[[1 + (column$side == "right")]] + placed$anchors[[k]], inner[[3]] + shares * diff(inner[3:4]),
      ifelse(shares >= 0 & shares <= 1, column$texts, ""), as.numeric(column$align == "right"), cex,
      font = 1 + column$bold
    )
  }
}

draw_at_risk <- function(rows, ticks, left, top) {
  reach <- text_width(sprintf("%.0f", max(0, field_of(rows, "counts")))) / 2
  across <- graphics::grconvertX(ticks, to = "nfc") * graphics::par("fin")[[1]]
  for (k in seq_along(rows)) {
    row <- rows[[k]]
    y <- top - small * line_height() * (k - 0.5)
    counted <- length(row$times) > 0
    write_at(left - reach - 0.8 * line_height() * counted, y, row$text, as.numeric(counted),
      col = row$col, font = 1 + (row$series == 0)
    )
    write_at(across, y, counts_at(row, ticks), 0.5)
  }
}

# Each key's column, and the number of lines of text above it.
legend_entries <- function(panel) {
  keys <- keys_of(panel)
  if (length(keys) == 0) {
    return(list(height = 0))
  }
  title <- strsplit(panel$legend, "\n", fixed = TRUE)[[1]]
  labels <- strsplit(field_of(keys, "label"), "\n", fixed = TRUE)
  row <- (seq_along(keys) - 1) %/% panel$legend_columns + 1
  tops <- length(title) + cumsum(c(0, tapply(lengths(labels), row, max)))
  list(keys = keys, title = title, labels = labels, column = sequence(table(row)), down = tops[row], height = max(tops))
}

draw_legend <- function(entries, left, top) {
  line <- small * line_height()
  write_lines(left, top, entries$title)
  size <- graphics::par("fin")
  for (k in seq_along(entries$keys)) {
    key <- entries$keys[[k]]
    x <- left + (entries$column[[k]] - 1) * (3 * line + max(text_width(unlist(entries$labels))))
    y <- top - line * entries$down[[k]]
    graphics::lines(graphics::grconvertX((x + c(0, 1.5) * line) / size[[1]], "nfc"),
      graphics::grconvertY(rep(y - line / 2, 2) / size[[2]], "nfc"),
      col = key$col, lty = key$lty, lwd = key$lwd, xpd = NA
    )
    write_lines(x + 2 * line, y, entries$labels[[k]])
  }
}
