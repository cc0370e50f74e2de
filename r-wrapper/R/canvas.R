# What the plots share: colours, panels, and a frame that takes the user's graphical arguments.

# Okabe and Ito's palette, which stays distinct under colour blindness.
line_colours <- function(count) {
  rep_len(unname(grDevices::palette.colors(8, "Okabe-Ito"))[c(6, 7, 4, 8, 2, 3, 1)], count)
}

line_types <- function(count) {
  (seq_len(count) - 1) %/% 7 + 1
}

map_colours <- function() {
  grDevices::hcl.colors(51, "RdBu", rev = TRUE)
}

masked_colour <- "grey73"

# A value for each line. `given` holds the user's arguments, whose col, lty and lwd replace the defaults.
line_styles <- function(count, given = list()) {
  usual <- list(col = line_colours(count), lty = line_types(count), lwd = 2)
  lapply(utils::modifyList(usual, given[intersect(names(given), names(usual))]), rep_len, count)
}

draw_legend <- function(place, labels, title, styles = line_styles(length(labels))) {
  do.call(graphics::legend, c(list(place, legend = labels, title = title, bty = "n", cex = 0.8), styles))
}

# Returns the parameters to restore. One panel leaves the user's own layout alone.
split_into_panels <- function(count) {
  if (count > 1) graphics::par(mfrow = c(ceiling(count / 3), min(count, 3))) else list()
}

# `given` holds the user's arguments, such as main and xlim, which replace the defaults.
draw_frame <- function(given, caption = character(), ...) {
  settings <- utils::modifyList(list(x = NA, y = NA, type = "n", las = 1, ...), given)
  do.call(plot, settings[!names(settings) %in% c("main", "col", "lty", "lwd")], quote = TRUE)
  lines <- unlist(lapply(caption, strwrap, graphics::par("pin")[[1]] / graphics::strwidth("n", "inches", cex = 0.75)))
  for (k in seq_along(lines)) {
    graphics::mtext(rev(lines)[[k]], line = 0.8 * k - 0.6, adj = 0, cex = 0.75 * graphics::par("cex"))
  }
  heading <- given[intersect(names(given), c("main", "cex.main", "col.main", "font.main"))]
  do.call(graphics::title, c(heading, line = min(0.8 * length(lines) + 0.8, 3)), quote = TRUE)
}

# Margins, in lines, that hold these labels when they are written horizontally.
room_for <- function(labels) {
  1.2 + max(graphics::strwidth(labels, "inches")) / graphics::par("csi")
}

fill_panel <- function(colour) {
  corners <- graphics::par("usr")
  graphics::rect(corners[[1]], corners[[3]], corners[[2]], corners[[4]], col = colour)
}

# In the right margin. `ticks` are shares of its height.
draw_colour_bar <- function(ticks, labels, title) {
  colours <- map_colours()
  across <- function(lines) {
    graphics::grconvertX(graphics::grconvertX(1, "npc", "inches") + lines * graphics::par("csi"), "inches")
  }
  steps <- graphics::grconvertY(seq(0, 1, length.out = length(colours) + 1), "npc")
  graphics::rect(across(0.5), utils::head(steps, -1), across(1.2), steps[-1], col = colours, border = colours, xpd = NA)
  graphics::text(across(1.4), graphics::grconvertY(ticks, "npc"), labels, adj = 0, cex = 0.8, xpd = NA)
  graphics::mtext(title, 4, line = 3.6, cex = 0.9 * graphics::par("cex"))
}

draw_band <- function(x, lower, upper, colour) {
  known <- !is.na(lower + upper)
  for (run in split(which(known), cumsum(!known)[known])) {
    graphics::polygon(c(x[run], rev(x[run])), c(lower[run], rev(upper[run])),
      col = grDevices::adjustcolor(colour, 0.16), border = NA
    )
  }
}
