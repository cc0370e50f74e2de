import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

from klr.data.column import Column
from klr.plots.axes import value_axis
from klr.plots.drawing import draw
from klr.plots.estimates import Curve, Curves, Quantity, estimates_figure
from klr.plots.forest import Forest, Row, Section

RATIO = Quantity("hazard ratio", ratio=True, null=1)
LONG = "levamisole and fluorouracil, $5 to $10 a dose"
ARMS = [
    Row("_observation", patients=315, events=168, reference=True),
    Row(LONG, 0.689, 0.546, 0.869, 1304, 123),
    Row("no events", 0, 0, 0.8, 21, 0),
    Row("all events", np.inf, 1.2, np.inf, 6, 6),
    Row("empty", patients=0, events=0),
    Row("no variance", 1.5, patients=3, events=1),
]
FOREST = Forest([Section("treatment", ARMS, "p = 0.003")], overall=0.8)
X = np.geomspace(0.5, 20, 30)
DOSE = Curves(
    Column("dose", X),
    [Curve(X, X**0.5, X**0.5 / 2, X**0.5 * 2, np.zeros(30), np.full(30, np.inf), comparison=np.exp(X / 20))],
    reference=1,
)


def test_a_forest_writes_what_it_draws():
    ax = draw(estimates_figure([FOREST], RATIO, level=0.9))
    right = [text.get_text() for text in ax.texts if text.xy[0] == 1]
    assert right == [
        *("estimate (90% CI)", "p = 0.003", "reference", "0.69 (0.55 to 0.87)", "0.00 (below 0.80)"),
        *("above 1.20", "not estimable", "1.50 (no limits)"),
    ]
    (written,) = (text for text in ax.texts if text.get_text().startswith("0.69"))
    bars = {bar[0, 1]: bar[:, 0].tolist() for bar in ax.collections[0].get_segments() if len(bar)}
    assert bars.pop(written.xy[1]) == [0.546, 0.869]
    (below, _), (_, above) = bars.values()
    assert 0 < below < ax.get_xlim()[0] < 0.546 < 1.5 < ax.get_xlim()[1] < above < np.inf
    assert [line.get_xdata()[0] for line in ax.lines] == [1, 0.8]


@pytest.mark.parametrize("width", [85 / 25.4, 7])
def test_a_forests_texts_stay_apart_and_on_the_page(width):
    ax = draw(estimates_figure([FOREST], RATIO))
    ax.figure.set_size_inches(width, 3)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations([*boxes, ax.bbox], 2))
    assert 0 <= min(box.x0 for box in boxes) < max(box.x1 for box in boxes) <= ax.figure.bbox.width
    assert 1 in ax.get_xticks()


def test_a_forest_and_curves_share_a_figure(tmp_path):
    forest, curves = draw(estimates_figure([FOREST, DOSE], RATIO))
    assert (forest.get_xscale(), curves.get_xscale(), curves.get_yscale()) == ("log", "log", "log")
    assert [text.get_text().strip() for text in curves.get_legend().texts] == ["estimate", "Cox model"]
    assert curves.lines[1].get_xydata() == pytest.approx(np.c_[X, X**0.5])
    band = curves.collections[0].get_paths()[0].vertices[:, 1]
    assert 0 < band.min() < curves.get_ylim()[0] < curves.get_ylim()[1] < band.max() < np.inf
    pickle.loads(pickle.dumps(forest.figure)).savefig(tmp_path / "both.pdf")


def test_a_risk_starts_at_zero_and_a_difference_has_a_rule():
    panel = Curves(Column("age", X), [Curve(X, 20 + X, 15 + X, 25 + X)], log=False)
    risk = draw(estimates_figure([panel], Quantity("risk (%)")))
    assert (risk.get_ylim()[0], risk.get_xscale(), len(risk.lines)) == (0, "linear", 1)
    difference = draw(estimates_figure([panel], Quantity("difference", null=0), "Heading"), plt.subplots()[1])
    assert difference.get_ylim()[0] < difference.lines[0].get_ydata()[0] == 0
    assert difference.get_title("left") == "Heading\nShaded: pointwise 95% limits."


@pytest.mark.parametrize("days", [1, 9, 80, 400, 1500, 30_000])
def test_dates_have_ticks_at_the_days_that_they_name(days):
    values = np.array([11_111.0, 11_111 + days])
    axis = value_axis(Column("day", values, "date"), values)
    assert 2 <= len(axis["ticks"]) <= 7
    assert [np.datetime64(label, "D").astype(float) for label in axis["labels"]] == axis["ticks"].tolist()
