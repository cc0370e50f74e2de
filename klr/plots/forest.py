"""A forest plot: a row for each estimate, with its counts, and its limits both drawn and written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array
from klr.plots.axes import axis, drawable, padded
from klr.plots.figure import Plain, column, ink, panel, points, rule, segments, series, wrapped

_LABEL_WIDTH = 20  # characters
_COUNT_WIDTH = 7  # characters of a heading that fit above a column of counts
_FURTHER_LINE = 0.9  # of a row's height
_ROW_INCHES = 0.22
_INDENT = "  "


@dataclass(frozen=True)
class Row:
    """NaN is what could not be estimated. A one-sided interval ends at infinity, or for a ratio at 0.

    A `reference` row needs no estimate. A column of counts is left out if no row has one. `note` goes in a last
    column, such as the row's own p-value.
    """

    label: str
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    patients: float | None = None
    events: float | None = None
    reference: bool = False
    note: str = ""


@dataclass(frozen=True)
class Section:
    """Rows under a heading, which may be empty. `p` stands on the heading's line, such as "p = 0.03"."""

    heading: str
    rows: Sequence[Row]
    p: str = ""


@dataclass(frozen=True)
class Forest:
    """`overall` is where a dashed line goes. `counts` and `notes` head the columns of that name."""

    sections: Sequence[Section]
    overall: float | None = None
    title: str = ""
    counts: tuple[str, str] = ("patients", "events")
    notes: str = ""

    @property
    def rows(self) -> list[Row]:
        return [row for section in self.sections for row in section.rows]

    def values(self, field: str) -> Array:
        return np.array([np.nan if row.reference else getattr(row, field) for row in self.rows], float)


class _Line(NamedTuple):
    """The texts of one line of the table."""

    label: str
    patients: str = ""
    events: str = ""
    estimate: str = ""
    note: str = ""


def forest_panel(forest: Forest, scale: Plain, null: float | None, level: float) -> Plain:
    """`scale` is the estimates' axis, and `null` the value of no effect."""
    counts = [name for name in ("patients", "events") if any(getattr(row, name) is not None for row in forest.rows)]
    span = _COUNT_WIDTH * len(counts)  # a heading runs on above the counts
    lines = [_Line("", *forest.counts, f"estimate ({100 * level:g}% CI)", forest.notes)]
    kinds, decimals = ["header"], _decimals(forest, scale["log"])
    for section in forest.sections:
        if headed := bool(section.heading or section.p):
            lines.append(_Line(wrapped(section.heading, _LABEL_WIDTH + span), estimate=section.p))
        lines += [_row_line(row, _INDENT * headed, scale["log"], decimals) for row in section.rows]
        kinds += ["heading"] * headed + ["row"] * len(section.rows)
    is_row, is_header = np.equal(kinds, "row"), np.equal(kinds, "header")
    heights = np.array([1 + _FURTHER_LINE * max(text.count("\n") for text in line) for line in lines])
    y = np.cumsum(heights + 0.3 * np.equal(kinds, "heading")) - heights / 2

    texts = dict(zip(_Line._fields, zip(*lines, strict=True), strict=True))
    sized_by = [
        label if row else max(label.split("\n"), key=len)[: -span or None]
        for label, row in zip(texts["label"], is_row, strict=True)
    ]
    right = ["estimate"] + ["note"] * any(row.note for row in forest.rows)
    columns = [column("left", y, texts["label"], ~is_row, "left", sized_by)]
    columns += [column("left", y, texts[name], is_header) for name in counts]
    columns += [column("right", y, texts[name], is_header) for name in right]

    layers = [] if null is None else [rule("x", null)]
    if forest.overall is not None:
        layers.append(rule("x", forest.overall, ink(dash="dashed")))
    layers += intervals(y[is_row], forest.values("estimate"), forest.values("lower"), forest.values("upper"), scale)
    if null is not None:
        layers.append(points(null, y[is_row][[row.reference for row in forest.rows]], series(0), "ring"))
    bottom = y[-1] + heights[-1] / 2 + 0.3
    rows = axis("", [bottom, 0], [], fixed=True)
    return panel(scale, rows, layers, title=forest.title, columns=columns, height=0.9 + _ROW_INCHES * bottom)


def intervals(
    y: Array, estimate: Array, lower: Array, upper: Array, scale: Plain, filled: Array | None = None
) -> list[Plain]:
    """Level bars, with an arrowhead where one leaves the axis. The marks are squares, or dots that may be `filled`."""
    style, (low, high) = series(0), scale["limits"]
    left, right = padded(low, high, -0.025, scale["log"])
    layers = [segments(drawable(lower, scale), y, drawable(upper, scale), y, style)]
    layers += [points(left, y[np.fmin(lower, estimate) < low], style, "left")]
    layers += [points(right, y[np.fmax(upper, estimate) > high], style, "right")]
    inside = (estimate >= low) & (estimate <= high)
    if filled is None:
        return [*layers, points(estimate[inside], y[inside], style, "square")]
    solid, hollow = inside & filled, inside & ~filled
    return [*layers, points(estimate[solid], y[solid], style), points(estimate[hollow], y[hollow], style, "ring")]


def _row_line(row: Row, indent: str, ratio: bool, decimals: int) -> _Line:
    label = indent + wrapped(row.label, _LABEL_WIDTH).replace("\n", f"\n{indent}")
    patients, events = (_count(one) for one in (row.patients, row.events))
    estimate, lower, upper = (_number(one, ratio, decimals) for one in (row.estimate, row.lower, row.upper))
    has_lower, has_upper = row.lower > (0 if ratio else -np.inf), row.upper < np.inf
    limits = f"{lower} to {upper}" if has_lower and has_upper else f"above {lower}" if has_lower else f"below {upper}"
    if row.reference:
        text = "reference"
    elif has_lower or has_upper:
        text = f"{estimate} ({limits})" if np.isfinite(row.estimate) else limits
    else:
        text = f"{estimate} (no limits)" if np.isfinite(row.estimate) else "not estimable"
    return _Line(label, patients, events, text, row.note)


def _count(count: float | None) -> str:
    return "" if count is None or np.isnan(count) else f"{count:,.{0 if count % 1 == 0 or count >= 100 else 1}f}"


def _decimals(forest: Forest, ratio: bool) -> int:
    """Two for a ratio, and otherwise what gives the largest value three digits."""
    values = np.abs(np.concatenate([forest.values(field) for field in ("estimate", "lower", "upper")]))
    largest = values[np.isfinite(values)].max(initial=0)
    return 2 if ratio or largest == 0 else max(2 - int(np.floor(np.log10(largest))), 0)


def _number(value: float, ratio: bool, decimals: int) -> str:
    if ratio and (0 < value < 0.01 or value >= 1e4):
        return f"{value:.2g}"
    if ratio and value >= 10:
        decimals = int(value < 100)
    return f"{value:.{decimals}f}"
