"""Seconds against rows, as a table and as the manual's plot."""

from benchmarks.markdown import print_table
from benchmarks.speed.cases import Call
from benchmarks.speed.timing import CHECKOUT, Measured, Settings, duration, median_seconds
from klr.plots.drawing import line_style, panel_axes

PLOT = CHECKOUT / "docs" / "figures" / "scaling.png"
EXACT = {"null": "wild", "solver": "exact", "n_resamples": 1999}
CURVES = {
    "exact, 10 covariates, 1,999 resamples": [
        Call("kernel_logrank", n, 10, options=EXACT) for n in (200, 1000, 10_000)
    ],
    "default call, one covariate": [Call("kernel_logrank", n) for n in (200, 1000, 10_000, 100_000, 10**6)],
}


def scaling(settings: Settings) -> None:
    (ax,), rows = panel_axes(None, 1), []
    for place, (label, calls) in enumerate(CURVES.items()):
        calls[-1].warm_up()
        seconds = {call.n: median_seconds(call.prepare(), 0.3) for call in calls}
        rows.append({"rows": label} | {f"{n:,}": duration(Measured(one)) for n, one in seconds.items()})
        ax.loglog(list(seconds), list(seconds.values()), marker="o", label=label, **line_style(place))
    ax.set(xlabel="rows", ylabel="seconds")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    ax.figure.savefig(PLOT, dpi=110)
    print_table(rows)
