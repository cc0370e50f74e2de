import matplotlib.pyplot as plt
import numpy as np
import pytest

import klr


def test_a_panel_for_each_covariate_in_its_own_units(colon):
    age, arm = klr.kernel_logrank("Surv(time, status) ~ age + rx", colon).plot()
    assert age.get_ylim() == pytest.approx((18, 85), abs=1)
    assert age.get_xlim() == pytest.approx((0, colon["time"].max()), abs=1)
    masked = np.ma.getmaskarray(age.collections[0].get_array()).reshape(60, 80)
    assert masked[0, -1]  # no 18-year-old is followed to the end
    assert not masked[30, 0]
    assert [text.get_text().strip() for text in arm.get_legend().texts] == ["Obs", "Lev", "Lev+5FU"]
    control, _, treated = (np.nanmean(line.get_ydata()) for line in arm.lines[:3])
    assert treated < 0 < control
    assert "not a hazard ratio" in age.figure.texts[0].get_text()


def test_a_curve_for_the_constant_time_kernel_on_given_axes(colon):
    _, ax = plt.subplots()
    assert klr.kernel_logrank("Surv(time, status) ~ age", colon, time_kernel="constant").plot(ax=ax) is ax
    age, witness = ax.lines[0].get_data()
    assert 50 < age[np.nanargmin(witness)] < 57


@pytest.mark.parametrize("null", ["wild", "asymptotic"])
def test_null_distribution(colon, null):
    result = klr.kernel_logrank("Surv(time, status) ~ age", colon, null=null, rng=1)
    ax = result.plot_null()
    edges, density = ax.lines[1].get_xdata(), ax.lines[1].get_ydata()[:-1]
    assert ax.lines[0].get_xdata()[0] == result.statistic
    assert (density * np.diff(edges))[edges[1:] > result.statistic].sum() == pytest.approx(result.pvalue, abs=0.02)


def test_curves_by_quantile_with_numbers_at_risk(colon):
    ax = klr.kernel_logrank("Surv(time, status) ~ age", colon).plot_curves(kind="cumhaz")
    texts = [text.get_text() for text in ax.texts]
    assert len(ax.lines) == 4
    youngest = colon["time"][colon["age"] <= 53]
    assert texts[:4] == ["at risk", "18 to 53", str(len(youngest)), str((youngest >= 500).sum())]


def test_names_are_not_read_as_mathematics(lung):
    result = klr.kernel_logrank("Surv(time, status) ~ `$\\\\oops$`", lung.rename(columns={"sex": "$\\\\oops$"}))
    for ax in (result.plot(), result.plot_curves()):
        ax.figure.canvas.draw()
        assert "oops" in ax.get_legend().get_title().get_text()


def test_refusals(lung):
    result = klr.kernel_logrank("Surv(time, status) ~ age + sex", lung)
    with pytest.raises(ValueError, match="2 panels but was given 1"):
        result.plot(ax=plt.gca())
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        result.plot("Age")


def numbers_at_risk(ax):
    ax.figure.canvas.draw()
    counts = [text for text in ax.texts if text.get_visible() and text.xycoords[0] == "data"]
    assert all(0 <= text.get_window_extent().x0 < ax.figure.bbox.width for text in counts)
    return [(text.xy[0], int(text.get_text())) for text in counts]


@pytest.mark.parametrize("delayed", [False, True])
def test_numbers_at_risk_follow_the_axis(lung, delayed):
    data = lung.assign(entry=np.where(lung["age"] > 60, lung["time"] // 2, 0) * delayed)
    result = klr.kernel_logrank(f"Surv({'entry, ' * delayed}time, status) ~ sex", data, n_resamples=9)

    def counted(times):
        at_risk = {time: (data["entry"] < max(time, 0.5)) & (data["time"] >= time) for time in times}
        return [(time, (at_risk[time] & (data["sex"] == sex)).sum()) for sex in (1, 2) for time in times]

    ax = result.plot_curves()
    ax.set_xlim(0, 300)
    assert numbers_at_risk(ax) == counted(range(0, 301, 50))
    ax.set_xticks([0, 365, 730])
    assert numbers_at_risk(ax) == counted([0, 365, 730])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "365", "730"]
    assert numbers_at_risk(result.plot_curves(times=[730, 310, 1200])) == counted([310, 730, 1200])
    with pytest.raises(ValueError, match="`times` must be"):
        result.plot_curves(times=[0, np.nan])
