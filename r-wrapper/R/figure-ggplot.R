# Turns the description of a figure into a ggplot.
#
# A ggplot has one scale for x and one for y, so a facet of our own gives each panel its scales, in the data's
# units. It also writes the margins, as only it knows the ticks once the user has added scales or coordinates.

.data <- NULL # ggplot2 supplies it inside aes()

figure_ggplot <- function(figure, data = NULL) {
  panels <- with_distinct_keys(figure$panels)
  if (length(unique(field_of(panels, "title"))) == 1) { # as the caption, the user can replace it
    figure$caption <- trimws(paste(panels[[1]]$title, figure$caption))
    panels <- lapply(panels, replace, "title", "")
  }
  maps <- unlist(lapply(panels, layers_of, "cells"), recursive = FALSE)
  layers <- lapply(seq_along(panels), function(k) {
    keys <- field_of(keys_of(panels[[k]]), "label")
    lapply(panels[[k]]$layers, gg_layer, factor(k, seq_along(panels)), keys, length(maps) == 0)
  })
  note <- function(text) {
    if (nzchar(text)) paste(strwrap(strsplit(text, "\n")[[1]], 54), collapse = "\n")
  }
  small_text <- ggplot2::element_text(size = ggplot2::rel(0.8), hjust = 0)
  ggplot2::ggplot(data) +
    unlist(layers) +
    gg_legend(panels, length(maps) == 0) +
    (if (length(maps) > 0) gg_colour_bar(maps[[1]])) +
    list(stand_in(ggplot2::scale_x_continuous()), stand_in(ggplot2::scale_y_continuous()), gg_facet(panels)) +
    ggplot2::labs(x = NULL, y = NULL, subtitle = note(figure$heading), caption = note(figure$caption)) +
    ggplot2::theme_classic(9.5) +
    ggplot2::theme(
      plot.subtitle = small_text, plot.caption = small_text, legend.title = small_text,
      plot.title.position = "plot", plot.caption.position = "plot", legend.position = "top",
      legend.justification = "left", legend.margin = ggplot2::margin(), legend.key.height = grid::unit(0.7, "lines"),
      legend.box.spacing = grid::unit(4, "pt"), plot.margin = ggplot2::margin(6, 12, 6, 6)
    )
}

# The panels share one legend, so where theirs differ, each label says whose it is.
with_distinct_keys <- function(panels) {
  keyed <- Filter(function(panel) length(keys_of(panel)) > 0, panels)
  if (length(unique(field_of(keyed, "legend"))) <= 1) {
    return(panels)
  }
  lapply(panels, function(panel) {
    panel$layers <- lapply(panel$layers, function(layer) {
      if (nzchar(layer$label) && nzchar(panel$legend)) layer$label <- paste0(panel$legend, ": ", layer$label)
      layer
    })
    replace(panel, "legend", "")
  })
}

# A layer whose label is among the `keys` takes its colour from the scale, so that the user can replace it.
gg_layer <- function(layer, panel, keys, free_fill) {
  rows <- if (layer$kind == "cells") cell_rows(layer) else as.data.frame(layer$data)
  if (nrow(rows) == 0 || layer$kind == "line" && sum(!is.na(rows$y)) < 2) {
    return(NULL)
  }
  mapping <- lapply(stats::setNames(nm = names(rows)), as.name)
  style <- switch(layer$kind,
    cells = list(),
    ribbon = list(fill = layer$colour, alpha = layer$opacity),
    points = c(list(colour = layer$colour), gg_shapes[[layer$shape]]),
    list(colour = layer$colour, linetype = layer$dash, linewidth = layer$width * 96 / 72 / ggplot2::.pt)
  )
  if (layer$label %in% keys) {
    mapped <- intersect(names(style), if (layer$kind == "ribbon") "fill"[free_fill] else c("colour", "linetype"))
    mapping[mapped] <- list(quote(.data$group))
    style[mapped] <- NULL
  }
  if (isTRUE(layer$shape %in% c("left", "right"))) {
    layer$kind <- "arrows"
  }
  geom <- switch(layer$kind,
    line = if (layer$step) ggplot2::geom_step else ggplot2::geom_line,
    rule = if ("xintercept" %in% names(rows)) ggplot2::geom_vline else ggplot2::geom_hline,
    ribbon = ggplot2::geom_ribbon, points = ggplot2::geom_point, segments = ggplot2::geom_segment,
    rug = ggplot2::geom_rug, cells = ggplot2::geom_rect, arrows = ggplot2::geom_text
  )
  shown <- if (layer$kind %in% c("line", "cells")) NA else FALSE
  rows <- cbind(rows, panel = panel, group = layer$label)
  do.call(geom, c(list(do.call(ggplot2::aes, mapping), rows, na.rm = TRUE, show.legend = shown), style))
}

gg_shapes <- list(
  dot = list(shape = 19, size = 1.6), ring = list(shape = 21, size = 1.8, fill = "white"),
  square = list(shape = 15, size = 1.8), tick = list(shape = 3, size = 0.8, stroke = 0.4),
  left = list(label = "<", fontface = "bold", vjust = 0.42), right = list(label = ">", fontface = "bold", vjust = 0.42)
)

cell_rows <- function(layer) {
  across <- c(row(layer$data$values))
  up <- c(col(layer$data$values))
  data.frame(
    xmin = layer$data$x[across], xmax = layer$data$x[across + 1], ymin = layer$data$y[up], ymax = layer$data$y[up + 1],
    fill = colour_shares(layer$scale, c(layer$data$values))
  )
}

gg_colour_bar <- function(map) {
  ggplot2::scale_fill_gradientn(paste(strwrap(map$scale$label, 44), collapse = "\n"),
    colours = map_colours(), limits = c(-1e-9, 1 + 1e-9), na.value = map$colour,
    breaks = colour_shares(map$scale, map$scale$ticks), labels = map$scale$labels,
    guide = ggplot2::guide_colourbar(title.position = "top", barwidth = grid::unit(1.9, "in"))
  )
}

gg_legend <- function(panels, free_fill) {
  keys <- unlist(lapply(panels, keys_of), recursive = FALSE)
  keys <- keys[!duplicated(field_of(keys, "label"))]
  if (length(keys) == 0) {
    return(NULL)
  }
  labels <- field_of(keys, "label")
  first <- Find(function(panel) length(keys_of(panel)) > 0, panels)
  guide <- ggplot2::guide_legend(ncol = first$legend_columns, byrow = TRUE, title.position = "top")
  manual <- function(aesthetic, field, guide) {
    values <- stats::setNames(field_of(keys, field), labels)
    ggplot2::scale_discrete_manual(aesthetic, values = values, limits = labels, guide = guide)
  }
  title <- if (nzchar(first$legend)) first$legend
  list(
    manual("colour", "colour", guide), manual("linetype", "dash", guide),
    if (free_fill) manual("fill", "colour", "none"), ggplot2::labs(colour = title, linetype = title)
  )
}

# Marks the scale that the panels' own replace. One that the user adds has no mark, and serves all panels.
stand_in <- function(scale) {
  scale$stands_in <- TRUE
  scale
}

panel_scale <- function(panel, name) {
  axis <- panel[[name]]
  pad <- if (length(panel$columns) > 0) " " # a forest's axis is short, and ggplot2 lets labels touch
  kind <- if (axis$log) "log10" else if (diff(axis$limits) < 0) "reverse" else "continuous"
  scale <- getExportedValue("ggplot2", paste("scale", name, kind, sep = "_"))(
    limits = axis$limits, expand = c(0, 0), oob = function(values, ...) values, minor_breaks = NULL,
    breaks = function(limits) ticks_within(axis, limits),
    labels = function(ticks) paste0(pad, tick_labels(axis, ticks), pad),
    guide = ggplot2::guide_axis(check.overlap = name == "x")
  )
  scale$is_own <- TRUE
  scale
}

gg_facet <- function(described) {
  ggplot2::ggproto(NULL, ggplot2::facet_wrap("panel", scales = "free", drop = FALSE),
    init_scales = function(layout, x_scale = NULL, y_scale = NULL, params) {
      given <- Filter(Negate(is.null), list(x = x_scale, y = y_scale))
      Map(function(scale, name) {
        lapply(described, function(one) if (is.null(scale$stands_in)) scale$clone() else panel_scale(one, name))
      }, given, names(given))
    },
    finish_data = function(data, layout, x_scales, y_scales, params) {
      for (k in unique(as.integer(data$PANEL))) {
        for (scale in Filter(function(scale) isTRUE(scale$is_own), list(x_scales[[k]], y_scales[[k]]))) {
          for (name in intersect(scale$aesthetics, names(data))) {
            data[[name]] <- as.numeric(data[[name]])
            own <- data$PANEL == k & is.finite(data[[name]])
            data[[name]][own] <- suppressWarnings(scale$transform(data[[name]][own])) # another panel's 0 has no log
          }
        }
      }
      data
    },
    draw_panels = function(panels, ...) panels,
    draw_labels = function(panels, layout, x_scales, y_scales, ranges, coord, data, theme, labels, params) {
      size <- grDevices::dev.size() - c(0, 0.6)
      places <- arrange_panels(described, size[[1]])
      tables <- lapply(seq_along(described), function(k) {
        room <- size * c(places$share[[k]], places$heights[[places$row[[k]]]]) - c(0.3, 0)
        gg_panel(described[[k]], panels[[k]], ranges[[k]], coord, theme, labels, room)
      })
      if (length(tables) == 1) {
        return(tables[[1]])
      }
      whole <- gtable::gtable(grid::unit(rep(1, places$across), "null"), grid::unit(places$heights, "null"))
      last <- places$column + round(places$share * places$across) - 1
      tables <- lapply(tables, gtable::gtable_add_padding, grid::unit(c(0, 8, 6, 0), "pt"))
      gtable::gtable_add_grob(whole, tables, places$row, places$column,
        r = last, clip = "off", name = paste0("panel-", seq_along(tables))
      )
    }
  )
}
