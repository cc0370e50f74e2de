"""Ticks, columns of text and numbers at risk in matplotlib, which follow later changes to the axes and their size."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from klr.plots.axes import axis
from klr.plots.drawing import literal
from klr.plots.figure import Plain

_MOST_TEXT = 0.75  # of a panel's width
_GAP = 0.8  # between columns, in sizes of the font


def set_axis(ax: Any, which: str, described: Plain) -> None:
    own = getattr(ax, f"{which}axis")
    ax.set(**{f"{which}scale": "log" if described["log"] else "linear"})
    ax.set(**{f"{which}lim": tuple(described["limits"])})
    own.set_label_text(literal(described["label"]), wrap=True)
    own.set_major_locator(_Ticks(described))
    own.set_major_formatter(FuncFormatter(partial(_tick_label, described)))
    own.set_minor_locator(NullLocator())


def _tick_label(described: Plain, tick: float, _: Any = None) -> str:
    known = dict(zip(described["ticks"], described["labels"], strict=True))
    return literal(known.get(tick, str(np.datetime64(int(tick), "D")) if described["date"] else f"{tick:.10g}"))


@lru_cache(1024)
def _width(text: str, bold: bool = False) -> float:
    """In sizes of the font."""
    font = FontProperties(size=10, weight="bold" if bold else "normal")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n")) / 10


class _Ticks(Locator):
    """The described ticks, or new ones for new limits, thinned until their labels fit."""

    def __init__(self, described: Plain) -> None:
        self.described = described

    def __call__(self) -> Any:
        own: Any = self.axis
        described, view = self.described, own.get_view_interval()
        if not described["fixed"] and (view != described["limits"]).any():
            described = axis("", np.sort(view), log=own.get_scale() == "log", whole=described["whole"])
        ticks = described["ticks"]
        if own.axis_name == "y" or len(ticks) < 3:
            return ticks
        size = own.majorTicks[0].label1.get_fontsize()
        needed = np.array([size * (_width(text) + 0.5) for text in described["labels"]]) / 2
        places = own.axes.get_xaxis_transform().transform(np.c_[ticks, 0 * ticks])[:, 0] * 72 / own.axes.figure.dpi
        anchor = np.abs(ticks - described["log"]).argmin()  # no effect keeps its tick
        for step in range(1, len(ticks)):
            kept = slice(anchor % step, None, step)
            if (np.abs(np.diff(places[kept])) >= needed[kept][1:] + needed[kept][:-1]).all():
                break
        return ticks[kept]


def add_margins(ax: Any, panel: Plain) -> None:
    for name, arrange in (("columns", _columns), ("at_risk", _at_risk)):
        if panel[name]:
            ax.add_artist(_Texts(partial(arrange, ax, panel[name]))).refresh()


class _Texts(Artist):
    """Rewrites its annotations just before the axes are measured or drawn, if their arrangement has changed."""

    def __init__(self, arrange: Callable[[], list[Plain]]) -> None:
        super().__init__()
        self.set(zorder=-np.inf, clip_on=False)
        self.arrange = arrange
        self.arranged: list[Plain] = []
        self.texts: list[Any] = []

    def refresh(self) -> list[Any]:
        """Returns the annotations that had to be added."""
        ax: Any = self.axes
        wanted = self.arrange()
        if wanted == self.arranged:
            return []
        style = {"textcoords": "offset points", "annotation_clip": False, "va": "center_baseline"}
        added = [ax.annotate("", (0, 0), (0, 0), **style) for _ in wanted[len(self.texts) :]]
        self.arranged, self.texts = wanted, self.texts + added
        for text, settings in zip_longest(self.texts, wanted):
            own: Plain = dict(settings or {"text": ""})
            text.xy, text.xycoords = own.pop("at", ((0, 0), "axes fraction"))
            text.set(visible=settings is not None, **own)
        return added

    def draw(self, renderer: Any) -> None:
        for text in self.refresh():  # too late for the axes to draw them this time
            text.draw(renderer)

    def get_tightbbox(self, renderer: Any = None) -> None:
        self.refresh()


def _small() -> float:
    return FontProperties(size="small").get_size_in_points()


def _columns(ax: Any, columns: list[Plain]) -> list[Plain]:
    """The type shrinks where the columns would leave the panel too narrow, or their lines would touch."""
    widths = np.array([max(map(_width, one["sized_by"], one["bold"])) + _GAP for one in columns])
    spec = ax.get_subplotspec()
    share = len(spec.colspan) / spec.get_gridspec().ncols if spec else 1
    low, high = sorted(ax.get_ylim())
    fitting = min(_MOST_TEXT * share * ax.figure.bbox.width / widths.sum(), ax.bbox.height / (high - low) / 1.3)
    size = min(_small(), fitting * 72 / ax.figure.dpi)
    on_left = np.array([one["side"] == "left" for one in columns])
    starts = np.cumsum(widths) - widths - widths[on_left].sum() + _GAP * ~on_left
    return [
        {
            "text": literal(text),
            "at": ((int(one["side"] == "right"), y), ("axes fraction", "data")),
            "position": (size * (start + (width - _GAP) * (one["align"] == "right")), 0),
            "ha": one["align"],
            "va": "center" if "\n" in text else "center_baseline",
            "fontsize": size,
            "weight": "bold" if bold else "normal",
        }
        for one, start, width in zip(columns, starts, widths, strict=True)
        for text, y, bold in zip(one["texts"], one["y"], one["bold"], strict=True)
        if text and low <= y <= high
    ]


def _at_risk(ax: Any, rows: list[Plain]) -> list[Plain]:
    (low, high), size = sorted(ax.get_xlim()), _small()
    slack = 1e-12 * (high - low)  # a tick at 3 * 0.1 stands for 0.3
    ticks = np.array([tick for tick in ax.get_xticks() if low - slack <= tick <= high + slack])
    top = 14 + 1.3 * (ax.xaxis.label.get_fontsize() + ax.xaxis.majorTicks[0].label1.get_fontsize())
    reach = size * max(_width(f"{row['counts'].max(initial=0):.0f}") for row in rows) / 2
    texts = []
    for place, row in enumerate(rows):
        drop, heading = -top - 1.35 * size * place, len(row["times"]) == 0
        common = {"fontsize": size, "weight": "normal" if row["series"] else "bold"}
        label = {"text": literal(row["text"]), "at": ((0, 0), "axes fraction"), "color": row["colour"]}
        texts.append(common | label | {"position": (-reach - size * (not heading), drop)})
        texts[-1]["ha"] = "left" if heading else "right"
        counts = np.append(row["counts"], 0)[row["times"].searchsorted(ticks - slack)]
        texts += [
            common
            | {"text": f"{count:.0f}", "at": ((tick, 0), ("data", "axes fraction")), "position": (0, drop)}
            | {"ha": "center", "color": ax.xaxis.label.get_color()}
            for tick, count in zip(ticks, counts, strict=True)
            if not heading and tick + slack >= row["times"][0]
        ]
    return texts
