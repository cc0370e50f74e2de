"""The figure of observed over expected events, from the values of `klr.effects.panels`."""

import numpy as np

from klr.plots.axes import drawable
from klr.plots.figure import Plain, cells, column, figure, ink, line, panel, points, ribbon, rug, rule, segments, series
from klr.plots.forest import intervals

_OVERALL = ink(dash="dashed")


def effect_figure(drawn: Plain) -> Plain:
    makers = {"curve": _curves, "lines": _curves, "dots": _dots, "map": _map}
    return figure([makers[one["kind"]](one, drawn) for one in drawn["panels"]], drawn["title"])


def _curves(own: Plain, drawn: Plain) -> Plain:
    scale, by_time = drawn["scale"], own["kind"] == "lines"
    x, along = (own["times"], own["time_axis"]) if by_time else (own["values"], own["axis"])
    layers = []
    for place, label in enumerate(own["axis"]["labels"] if by_time else [""]):
        ratio, lower, upper, marked = (
            own[name].reshape(len(x), -1)[:, place] for name in ("ratio", "lower", "upper", "marked")
        )
        style, ratio = series(place, label), drawable(ratio, scale)
        layers += [
            ribbon(x, drawable(lower, scale), drawable(upper, scale), style),
            line(x, ratio, style, 1.2),
            line(x, np.where(marked, ratio, np.nan), style | {"label": ""}, 3),
            points(x[marked], ratio[marked], style),
        ]
    if len(own["overall"]):
        layers.append(line(x, drawable(own["overall"], scale), _OVERALL, 1))
    layers += [rule("y", 1), rug(own["rug"])]
    return panel(along, scale, layers, title=own["caption"], legend=own["axis"]["label"])


def _dots(own: Plain, drawn: Plain) -> Plain:
    places, scale, levels, columns = own["values"], drawn["scale"], own["axis"], []
    layers = intervals(places, own["ratio"], own["lower"], own["upper"], scale, own["marked"])
    if any(own["counts"]):
        texts = (*own["counts"], drawn["counts_label"])
        columns = [column("right", [*places, -0.8], texts, np.arange(len(texts)) == len(places))]
        levels = levels | {"limits": np.array([len(places) - 0.5, -1.2])}
    height = 2 + 0.3 * len(places) + 0.1 * "".join(levels["labels"]).count("\n")
    rules = [rule("x", 1), rule("x", own["overall"], _OVERALL)]
    return panel(scale, levels, rules + layers, title=own["caption"], columns=columns, height=max(height, 2.8))


def _map(own: Plain, drawn: Plain) -> Plain:
    gaps = "; grey: too little data" if np.isnan(own["ratio"]).any() else ""
    x = own["time_axis"] | {"label": own["time_axis"]["label"] + gaps}
    layers = [cells(own["time_edges"], own["edges"], own["ratio"], drawn["colour_scale"])]
    time, value, next_time, next_value = own["outline"].T
    layers.append(segments(time, value, next_time, next_value, ink(), 1.5))
    return panel(x, own["axis"], layers, title=own["caption"])
