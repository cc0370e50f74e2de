"""Draw the witness."""

from typing import Any

import numpy as np

from klr.plots.style import GREY, Plain, legend, line_style, literal, panel_axes


def draw_witness(witness: Plain, p: str, ax: Any) -> Any:
    panels = witness["panels"]
    axes = panel_axes(ax, len(panels))
    # One scale for all panels, so that a covariate without an effect looks flat.
    limit = max(np.nanmax(np.abs(panel["values"]), initial=0.0) for panel in panels) or 1.0
    for panel, own in zip(panels, axes, strict=True):
        name, time_name = literal(panel["name"]), literal(witness["time_name"])
        if panel["kind"] == "map":
            mesh = own.pcolormesh(
                witness["times"],
                panel["grid"],
                panel["values"].T,
                cmap="RdBu_r",
                vmin=-limit,
                vmax=limit,
                rasterized=True,
            )
            own.set(xlabel=f"{time_name} (grey: nobody at risk)", ylabel=name, facecolor=GREY)
            own.figure.colorbar(mesh, ax=own, label="witness")
        else:
            if panel["kind"] == "curve":
                own.plot(panel["grid"], panel["values"][0], **line_style(0))
            else:
                lines = [
                    own.plot(witness["times"], line, **line_style(k))[0] for k, line in enumerate(panel["values"].T)
                ]
                legend(own, lines, list(panel["labels"]), panel["name"])
            own.axhline(0, color=GREY, linewidth=1, zorder=0)
            own.set(
                xlabel=name if panel["kind"] == "curve" else time_name,
                ylabel="witness",
                ylim=(-1.1 * limit, 1.1 * limit),
            )
        own.set_title(f"Test: {p}\n{witness['caption']}", fontsize="small", loc="left")
    return axes[0] if len(axes) == 1 else np.array(axes)
