"""One picture of the published rates, without the cohorts that were seen in tuning."""

from typing import Any

import pandas as pd
from scipy import stats

from benchmarks.cells import FIGURES, read_cells
from benchmarks.real_studies.findings import PARTS
from klr.plots.figure import COLOURS
from klr.support.extras import require

_HEADINGS = {
    "trials": "Trials, {n_tests} comparisons",
    "cohorts": "A covariate, {n_sources} cohorts",
    "adjusted": "Adjusted, {n_sources} cohorts",
    "genes": "A gene, {n_sources} cohorts",
    "sets": "A set of 20 genes, {n_sources} cohorts",
}
_TITLES = (
    "Findings in real data\n% with p ≤ 0.05",
    "False positives in shuffled data\n% with p ≤ 0.05",
    "Findings, minus the first test's\npercentage points, 95% limits",
)
_OURS, _THEIRS = COLOURS[0], "#999999"


def _cells(name: str) -> pd.DataFrame:
    cells = read_cells(f"real-{name}").query("level == 0.05")
    unseen = cells[cells["studies"] == "not seen in tuning"]
    return cells if unseen.empty else unseen


def _draw_part(axes: Any, name: str, cells: pd.DataFrame) -> None:
    found, false, difference = axes
    ours = cells["test"].isin(list(PARTS[name].ours))
    labels, colours = cells["test"].mask(ours, "klr " + cells["test"]), [_OURS if own else _THEIRS for own in ours]
    for ax, rate in ((found, "found"), (false, "false")):
        bars = ax.barh(labels, 100 * cells[rate], 0.7, color=colours)
        ax.bar_label(bars, fmt="%.1f", padding=3, fontsize="small", bbox={"color": "white", "pad": 0})
        ax.margins(x=0.14)
    false.axvline(5, color="black", linewidth=0.8, linestyle="--")
    reach = stats.t.ppf(0.975, cells["n_studies"] - 1) * cells["lead_se"]
    for label, colour, lead, half in list(zip(labels, colours, cells["lead"], reach, strict=True))[1:]:
        difference.errorbar(-100 * lead, label, xerr=100 * half, fmt="o", markersize=4, color=colour)
    difference.axvline(0, color=_OURS, linewidth=0.8)
    found.set_ylim(len(cells) - 0.4, -1.6)
    heading = _HEADINGS[name].format(**cells.iloc[0])
    found.text(-0.02, -1, heading, transform=found.get_yaxis_transform(), ha="right", va="center", weight="bold")
    for ax in axes:
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0)


def draw() -> None:
    parts = {name: _cells(name) for name in _HEADINGS}
    figure = require("matplotlib.pyplot", "plot", "Plotting").figure(figsize=(10.5, 7), layout="constrained")
    heights = [len(cells) + 1.2 for cells in parts.values()]
    axes = figure.subplots(len(parts), 3, sharex="col", sharey="row", height_ratios=heights)
    for row, (name, cells) in zip(axes, parts.items(), strict=True):
        _draw_part(row, name, cells)
    for ax, title in zip(axes[0], _TITLES, strict=True):
        ax.set_title(title, fontsize="medium", loc="left")
    figure.savefig(FIGURES / "real-studies.png", dpi=100)
