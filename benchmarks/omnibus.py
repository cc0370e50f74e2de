"""The omnibus test's power beside its rivals', its level and its tail: python -m benchmarks.omnibus [TABLE ...]."""

from typing import Any

import pandas as pd

from benchmarks.cells import FIGURES
from benchmarks.power_cases import cases
from benchmarks.studies import Run, main, our_rates, rival_pvalues, rival_rates
from benchmarks.validate import unadjusted_level_cells
from klr.plots.drawing import panel_axes
from klr.plots.figure import COLOURS
from klr.simulate import scenario

ONE_COVARIATE = ["Cox", "Cox, ns(3)", "Cox, pspline"]
TWO_GROUPS = ["Cox", "MaxCombo", "two directions"]
SEVERAL = ["Cox", "Cox, ns(3)"]
FRESH_SEED = 2027  # never used while the family was chosen
_MARKERS = "oXs^Dv<>"


def power(run: Run) -> pd.DataFrame:
    """Needs R, with mgcv. Slow tests see only the first data sets. Also draws the figure."""
    run = run._replace(n_resamples=1999, seed=FRESH_SEED)
    tables, under_null = [], None
    for group, source, n in cases():
        several = group.endswith("covariates")
        own = run.times(0.3) if several else run
        found = [
            our_rates([(source, n, "omnibus")], own),
            our_rates([(source, n, "adaptive")], run.times(0.3)),
        ]
        if several and source.name.startswith("no effect"):
            under_null = rival_pvalues(source, n, SEVERAL, run.times(2))
        if several:
            found.append(rival_rates(source, n, SEVERAL, own, under_null))
        elif group == "two groups":
            found.append(rival_rates(source, n, TWO_GROUPS, run))
        else:
            found.append(rival_rates(source, n, ONE_COVARIATE, run.times(0.5)))
            found.append(rival_rates(source, n, ["mgcv"], run.times(0.2)))
        tables.append(pd.concat(found).assign(group=group))
    table = pd.concat(tables)
    draw_power(table)
    return table


def draw_power(table: pd.DataFrame) -> None:
    table = table[~table["scenario"].str.startswith("no effect")]
    table = table.assign(test=table["test"].str.removesuffix(", level corrected"))
    tests, groups = list(table["test"].unique()), table.groupby("group", sort=False)
    axes = panel_axes(None, groups.ngroups, height=3.8)
    for ax, (group, own) in zip(axes, groups, strict=True):
        rates = own.pivot_table("at_0.05", "scenario", "test", sort=False)
        rates.loc["mean"] = rates.mean()
        for test in rates:
            place = tests.index(test)
            style: dict[str, Any] = {"color": COLOURS[(place - 1) % 6], "markersize": 5}
            style |= {"color": "black", "markersize": 9, "zorder": 1.9} if place == 0 else {}
            ax.plot(rates[test], rates.index, _MARKERS[place], label=test, **style)
        ax.set(title=group, xlabel="power at 0.05", xlim=(0, 1), ylim=(len(rates) - 0.5, -0.5))
        ax.grid(alpha=0.3)
    handles = {label: one for ax in axes for one, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    axes[0].figure.legend(handles.values(), handles, loc="lower right", bbox_to_anchor=(0.93, 0.12))
    axes[0].figure.savefig(FIGURES / "omnibus-power.png", dpi=80)


def level(run: Run) -> pd.DataFrame:
    cells = [(source, n, "omnibus") for source, n in unadjusted_level_cells()]
    return our_rates(cells, run._replace(n_resamples=199, seed=FRESH_SEED))


def tail(run: Run) -> pd.DataFrame:
    """With 39 resamples, every p-value under 0.025 comes from the tail."""
    sources = [scenario("log_normal", events=0.3), scenario("minority", share=0.1), scenario("matched_pairs")]
    cells = [(source, 200, "omnibus") for source in sources]
    return our_rates(cells, run._replace(n_resamples=39, seed=FRESH_SEED), levels=(0.01, 0.001, 0.0001))


if __name__ == "__main__":
    main(__doc__, {"omnibus-power": (power, 1000), "omnibus-level": (level, 4000), "omnibus-tail": (tail, 30_000)})
