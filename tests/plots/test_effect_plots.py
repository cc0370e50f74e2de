import numpy as np
import pytest

import klr
from klr.effects.panels import effect_panels
from klr.plots.axes import ratio_axis
from klr.plots.effect import effect_figure


@pytest.fixture
def nodes_and_arm(colon):
    return klr.kernel_logrank("Surv(time, status) ~ nodes + rx", colon, n_resamples=999, rng=1)


def test_the_plot_draws_the_table(nodes_and_arm):
    curve, dots = nodes_and_arm.plot_effect()
    table = nodes_and_arm.effect("nodes")
    assert curve.lines[0].get_xydata() == pytest.approx(table[["value", "ratio"]].to_numpy())
    assert (~np.isnan(curve.lines[1].get_ydata()) == table["significant"]).all()
    assert (curve.get_yscale(), dots.get_xscale()) == ("log", "log")
    assert (
        curve.figure.texts[0].get_text()
        == "Joint test: p <= 0.001. The tested variables are not adjusted for each other."
    )
    assert [label.get_text() for label in dots.get_yticklabels()] == ["Obs", "Lev", "Lev+5FU"]
    limits = np.array(dots.collections[0].get_segments())[:, :, 0]
    assert limits == pytest.approx(nodes_and_arm.effect("rx")[["lower", "upper"]].to_numpy())


def test_a_skewed_axis_is_logarithmic_with_ticks_that_the_variable_can_take(nodes_and_arm, colon):
    ax = nodes_and_arm.plot_effect("nodes")
    assert ax.get_xscale() == "log"
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1", "2", "5", "10", "20"]
    assert ax.get_xticks().tolist() == [1, 2, 5, 10, 20]
    ax.set_xlim(1, 3)
    assert ax.get_xticks().tolist() == [1, 2, 3]
    assert klr.kernel_logrank("Surv(time, status) ~ age", colon).plot_effect().get_xscale() == "linear"


def test_after_an_interaction_test_marks_follow_the_intervals():
    disagreed = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        group, arm = rng.integers(3, size=300), rng.integers(2, size=300)
        data = {"time": rng.exponential(np.exp(-0.8 * arm * (group == 0))), "status": np.ones(300)}
        data |= {"group": np.array(list("abc"))[group], "arm": arm}
        result = klr.interaction_logrank("Surv(time, status) ~ group", data, by="arm", n_resamples=9, rng=1)
        table = result.effect()
        excludes = (table["lower"] > table["overall"]) | (table["upper"] < table["overall"])
        drawn = effect_figure(effect_panels(result._effects(0.95), result.pvalue, 9, None, False))
        (filled,) = (one for one in drawn["panels"][0]["layers"] if one.get("shape") == "dot")
        assert filled["data"]["y"].tolist() == np.flatnonzero(excludes).tolist()
        disagreed += (excludes != table["significant"]).sum()
    assert disagreed > 0


@pytest.mark.parametrize(("weight_type", "said"), [("sampling", True), ("frequency", False)])
def test_weighted_counts_say_so(lung, weight_type, said):
    weighted = {"weights": 1 + (lung["age"] > 60), "weight_type": weight_type}
    ax = klr.kernel_logrank("Surv(time, status) ~ sex", lung, n_resamples=9, **weighted).plot_effect()
    assert ax.get_xlabel().startswith("weighted") == ax.texts[-1].get_text().startswith("weighted") == said


def test_the_outline_encloses_exactly_the_flagged_cells(nodes_and_arm):
    ax = nodes_and_arm.plot_effect("nodes", by_time=True)
    mesh, outline = ax.collections
    assert mesh.colorbar.ax.get_ylabel() == "observed / expected events"
    table = nodes_and_arm.effect("nodes", by_time=True)
    corners = np.asarray(mesh.get_coordinates())
    centres = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).transpose(1, 0, 2).reshape(-1, 2)
    upright = [(x, low, high) for (x, low), (end, high) in outline.get_segments() if x == end]
    crossings = [sum(x < time and low < value < high for x, low, high in upright) for time, value in centres]
    assert table["significant"].any()
    assert (np.array(crossings) % 2 == table["significant"]).all()


def test_a_null_trial_looks_null(colon):
    result = klr.kernel_logrank("Surv(time, status) ~ sex", colon, rng=1)
    ax = result.plot_effect(by_time=True)
    assert "Nothing stands out" in ax.get_title("left")
    assert f"p = {result.pvalue:.2g}" in ax.get_title("left")
    assert ax.get_ylim()[0] < 0.5 < 2 < ax.get_ylim()[1]


@pytest.mark.parametrize(("low", "high"), [(0.45, 2.2), (0.03, 2.2), (0.4, 300), (0.001, 5000)])
def test_ratio_ticks_are_few_and_include_one(low, high):
    ticks = ratio_axis("", low, high)["ticks"]
    assert 1 in ticks
    assert 3 <= len(ticks) <= 10


@pytest.mark.parametrize("time_kernel", ["constant", "gaussian"])
def test_the_centred_witness_is_what_is_plotted(colon, time_kernel):
    result = klr.kernel_logrank("Surv(time, status) ~ rx", colon, time_kernel=time_kernel)
    times, drawn = result.plot().lines[2].get_data()
    values = result.witness(times, {"rx": ["Lev+5FU"]}, centred=True)[:, 0]
    assert values[~np.isnan(drawn)] == pytest.approx(drawn[~np.isnan(drawn)])


def test_the_centred_witness_of_several_covariates_averages_to_zero_among_those_at_risk(colon):
    values = klr.kernel_logrank("Surv(time, status) ~ age + rx", colon).witness([900], colon, centred=True)[0]
    assert values[colon["time"] >= 900].mean() == pytest.approx(0, abs=1e-12)


def test_a_map_does_not_colour_what_the_data_cannot_tell(lung):
    result = klr.kernel_logrank("Surv(time, status) ~ factor(ph.ecog)", lung, n_resamples=9)  # one patient has 3
    table, ax = result.effect(by_time=True), result.plot_effect(by_time=True)
    grey = np.ma.getmaskarray(ax.collections[0].get_array()).reshape(4, -1)
    assert table.query("value == '3'")["ratio"].max() > 3
    assert grey.all(axis=1).tolist() == grey.any(axis=1).tolist() == [False, False, False, True]
    assert ax.get_xlabel().endswith("grey: too little data")
