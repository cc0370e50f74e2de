# What the two renderers share. klr/plots/figure.py says what the description of a figure holds.

most_text <- 0.75 # of a panel's width, for its columns
column_gap <- 0.8 # in sizes of the font

map_colours <- function() {
  grDevices::hcl.colors(51, "RdBu", rev = TRUE)
}

layers_of <- function(panel, kind) {
  Filter(function(layer) layer$kind == kind, panel$layers)
}

# The lines that the legend names.
keys_of <- function(panel) {
  Filter(function(layer) nzchar(layer$label), layers_of(panel, "line"))
}

field_of <- function(items, name) {
  unlist(lapply(items, `[[`, name))
}

# For a figure `width` inches wide: each panel's row and column, the share of the width that it takes, and the
# rows' shares of the height.
arrange_panels <- function(panels, width) {
  wide <- field_of(panels, "wide")
  runs <- cumsum(wide | c(TRUE, utils::head(wide, -1)))
  across <- max(1, min(3, width %/% 2.3, max(table(runs))))
  column <- (sequence(table(runs)) - 1) %% across + 1
  row <- cumsum(column == 1)
  heights <- c(tapply(field_of(panels, "height"), row, max))
  list(row = row, column = column, across = across, share = ifelse(wide, 1, 1 / across), heights = prop.table(heights))
}

# The described ticks, or new ones if the user has chosen other limits.
ticks_within <- function(axis, limits) {
  if (axis$fixed || isTRUE(all.equal(sort(limits), sort(axis$limits)))) {
    return(axis$ticks)
  }
  ticks <- if (axis$log && min(limits) > 0) grDevices::axisTicks(log10(sort(limits)), TRUE) else pretty(limits)
  ticks[!axis$whole | ticks %% 1 == 0]
}

tick_labels <- function(axis, ticks) {
  known <- axis$labels[match(signif(ticks, 12), signif(axis$ticks, 12))]
  others <- if (axis$date) format(.Date(ticks)) else formatC(ticks, width = 1, digits = 10, format = "fg")
  ifelse(is.na(known), others, known)
}

counts_at <- function(row, ticks) {
  slack <- 1e-12 * abs(ticks) # a tick at 3 * 0.1 stands for 0.3
  counts <- c(row$counts, 0)[findInterval(ticks - slack, row$times, left.open = TRUE) + 1]
  ifelse(ticks + slack >= min(row$times, Inf), sprintf("%.0f", counts), "")
}

# The size of the type, which shrinks to fit the width and height in `room`, and where each column's text is
# anchored, from its side of the panel. All are in inches. `measure` gives a text's width in sizes of the font.
place_columns <- function(panel, measure, size, room) {
  columns <- panel$columns
  widths <- vapply(columns, function(one) max(mapply(measure, one$sized_by, one$bold)), numeric(1)) + column_gap
  size <- min(size, most_text * room[[1]] / sum(widths), abs(room[[2]] / diff(panel$y$limits)) / 1.2)
  left <- field_of(columns, "side") == "left"
  starts <- cumsum(widths) - widths - sum(widths[left]) + column_gap * !left
  anchors <- starts + (widths - column_gap) * (field_of(columns, "align") == "right")
  list(size = size, anchors = size * anchors, left = size * sum(widths[left]), right = size * sum(widths[!left]))
}

# Lines no wider than `room`, by the widths that `measure` gives.
wrap_to <- function(texts, room, measure) {
  unlist(lapply(unlist(strsplit(as.character(texts), "\n", fixed = TRUE)), function(text) {
    width <- nchar(text, "width") + 1
    while (width > 10 && max(measure(strwrap(text, width))) > room) {
      width <- width - 2
    }
    strwrap(text, width)
  }))
}

# Where values lie along the scale of a map's colours, from 0 to 1.
colour_shares <- function(scale, values) {
  along <- if (scale$log) log else identity
  (along(values) - along(scale$limits[[1]])) / diff(along(scale$limits))
}
