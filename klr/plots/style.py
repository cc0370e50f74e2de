"""Axes and colours, for figures that are drawn directly."""

from klr.plots.drawing import line_style, panel_axes
from klr.plots.figure import COLOURS, MAX_PANELS

__all__ = ["COLOURS", "MAX_PANELS", "line_style", "panel_axes"]
