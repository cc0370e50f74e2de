"""Every cell of the paper's studies, and its power curves: python -m benchmarks.paper [STUDY ...]."""

import argparse

import pandas as pd

from benchmarks.cells import FIGURES, read_cells, write_cells
from klr.plots.drawing import line_style, panel_axes
from klr.simulate.reproduce import rerun

STUDIES = ("power", "deviations", "fisher", "level", "censoring-power", "censoring-level", "bandwidth")
WITH_OPTHSIC = ("level", "censoring-power")
OPTHSIC_DATASETS = 100
SEED = 1


def opthsic_subset(n_jobs: int | None) -> pd.DataFrame:
    """The cells of `klr reproduce --quick`. optHSIC alone takes far longer than all other tests together."""
    table = pd.concat([rerun(study, True, True, OPTHSIC_DATASETS, SEED, n_jobs) for study in WITH_OPTHSIC])
    return table[table["test"] == "opthsic"]


def draw_power_curves() -> None:
    cells = pd.concat([read_cells(f"paper-{study}") for study in ("power", "fisher", "deviations")], ignore_index=True)
    parts = cells["scenario"].str.extract(r"(?P<name>\w+)(?:\((?P<axis>\w+)=(?P<value>.*)\))?")
    cells = cells.join(parts.fillna({"axis": "n"})).assign(value=parts["value"].astype(float).fillna(cells["n"]))
    panels = cells.groupby(["source", "name", "axis"], sort=False)
    axes = panel_axes(None, panels.ngroups, height=2.6)
    for ax, ((source, scenario, axis), panel) in zip(axes, panels, strict=True):
        for place, (test, curve) in enumerate(panel.groupby("test", sort=False)):
            ax.plot(curve["value"], curve["rate"], marker=".", label=test, **line_style(place))
        ax.set(title=f"{source}: {scenario}", xlabel=axis, ylabel="power at 0.05", ylim=(0, 1.03))
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    axes[0].figure.savefig(FIGURES / "paper-power.png", dpi=70)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"{', '.join(STUDIES)}, opthsic or figure (default: all)")
    parser.add_argument("--n-datasets", type=int, help="default: the paper's")
    parser.add_argument("--n-jobs", type=int)
    arguments = parser.parse_args()
    for study in arguments.studies or (*STUDIES, "opthsic", "figure"):
        if study == "figure":
            draw_power_curves()
        elif study == "opthsic":
            write_cells("paper-opthsic", opthsic_subset(arguments.n_jobs))
        else:
            write_cells(f"paper-{study}", rerun(study, False, False, arguments.n_datasets, SEED, arguments.n_jobs))
