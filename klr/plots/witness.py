"""The figure of the witness."""

import numpy as np

from klr.plots.axes import axis, cell_edges, padded
from klr.plots.figure import Plain, cells, figure, line, panel, rule, series


def witness_figure(witness: Plain, p: str) -> Plain:
    # One scale for all panels, so that a covariate without an effect looks flat.
    limit = max(np.nanmax(np.abs(one["values"]), initial=0.0) for one in witness["panels"]) or 1.0
    panels = [_panel(one, witness["times"], witness["time_name"], limit) for one in witness["panels"]]
    return figure(panels, f"Test: {p}\n{witness['caption']}")


def _panel(drawn: Plain, times: np.ndarray, time_name: str, limit: float) -> Plain:
    name, grid, values = drawn["name"], drawn["grid"], drawn["values"]
    if drawn["kind"] == "map":
        x, y = _spanning(f"{time_name} (grey: nobody at risk)", times), _spanning(name, grid)
        return panel(x, y, [cells(cell_edges(times, x), cell_edges(grid, y), values, axis("witness", [-limit, limit]))])
    y = axis("witness", [-1.1 * limit, 1.1 * limit])
    if drawn["kind"] == "curve":
        return panel(_spanning(name, grid), y, [line(grid, values[0], series(0)), rule("y", 0)])
    lines = [line(times, values[:, place], series(place, label)) for place, label in enumerate(drawn["labels"])]
    return panel(_spanning(time_name, times), y, [*lines, rule("y", 0)], legend=name)


def _spanning(label: str, centres: np.ndarray) -> Plain:
    """Half a step beyond each end of an even grid."""
    return axis(label, padded(centres[0], centres[-1], 0.5 / max(len(centres) - 1, 1)))
