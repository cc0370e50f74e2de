import numpy as np
import pandas as pd
import pytest

import klr
from benchmarks.effect_cases import confounded, followed
from klr.effects.counts import Counts, WindowBlock
from klr.effects.known_factors import net_counts
from klr.effects.table import Effects
from klr.effects.windows import group_windows

FORMULA = "Surv(time, status) ~ x"
QUICK = {"n_resamples": 199, "rng": 1}


@pytest.mark.parametrize("model", ["flexible", "cox"])
def test_the_adjusted_effect_and_its_direction_reverse_the_raw_ones(model):
    data = confounded(-0.5, cut=0.0)(np.random.default_rng(0), 3000)
    assert klr.kernel_logrank(FORMULA, data, **QUICK).effect()["lower"][1] > 1
    assert klr.kernel_logrank(FORMULA, data, adjust="z", adjust_model=model, **QUICK).effect()["upper"][1] < 1
    assert klr.pairwise_logrank(FORMULA, data, adjust="z", adjust_model=model, **QUICK)["direction"][0] == "lower"


def test_under_a_cox_model_the_z_score_is_coxphs_score_test(rscript):
    data = klr.datasets.load_veteran()
    data = data.assign(time=data["time"] + np.linspace(0, 0.5, len(data)))
    code = """
        known <- coef(coxph(Surv(time, status) ~ karno + age, d))
        coxph(Surv(time, status) ~ karno + age + trt, d, init = c(known, 0), iter.max = 0)$score
    """
    with pytest.warns(klr.KlrWarning, match="does not fit"):
        result = klr.kernel_logrank("Surv(time, status) ~ trt", data, adjust="karno + age", adjust_model="cox", **QUICK)
    effects = Effects(result._model)
    windows = group_windows(effects.variables["trt"])
    counts = Counts(
        WindowBlock(effects.baseline.risk, windows, windows.weights(), effects.study.design),
        effects.baseline.event_weight,
    )
    net = net_counts(counts, effects.baseline)
    assert (counts.observed - net.expected) ** 2 / net.null_variance == pytest.approx(rscript(code, d=data), rel=1e-5)


def test_a_marker_made_of_a_misfitted_factor_is_not_flagged_but_the_misfit_is():
    rng = np.random.default_rng(0)
    z = rng.normal(size=3000)
    data = followed(rng, rng.exponential(size=3000) / np.exp(0.4 * z**2), x=z + rng.normal(size=3000) / 2, z=z)
    assert not klr.kernel_logrank(FORMULA, data, adjust="z", **QUICK).effect(level=0.999)["significant"].any()
    misfit = klr.check_cox("Surv(time, status) ~ z", data, **QUICK)
    assert misfit.effect(values=[-2, 0, 2])["significant"].all()
    assert "was higher than the Cox model says where z was" in misfit.summary().sentences[1]


def trial(n, arms=("control", "drug")):
    """The drug's hazard ratio is 0.4 for a positive marker, and 1 otherwise."""
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=n), rng.choice(arms, n)
    hazard = np.exp(0.3 * x**2) * np.where((arm == "drug") & (x > 0), 0.4, 1)
    return followed(rng, rng.exponential(size=n) / hazard, x=x, arm=arm, positive=x > 0)


def test_an_interaction_shows_the_hazard_ratio_along_the_marker():
    result = klr.interaction_logrank(FORMULA, trial(6000), by="arm", **QUICK)
    table = result.effect(values=[-1.2, 1.2])
    assert table["ratio"].tolist() == pytest.approx([1, 0.4], rel=0.15)
    assert table["significant"].all()
    assert table["ratio"].tolist() == pytest.approx((table["observed"] / table["expected"]).tolist())
    assert result.summary().sentences[0].startswith("The hazard ratio for arm = drug against arm = control was")
    assert result.plot_effect().get_ylabel() == "hazard ratio, arm drug against control"
    assert len(result.plot_curves().lines) == 4


def test_subgroups_hazard_ratios_and_limits_are_near_coxphs(rscript):
    data = pd.DataFrame(trial(3000, ("control", "drug", "other"))).assign(status=lambda d: d["status"] * 1)
    code = """
        limits <- function(rows) exp(confint(coxph(Surv(time, status) ~ arm, rows), "armdrug", level = 1 - 0.05 / 4))
        list(overall = exp(coef(coxph(Surv(time, status) ~ arm + positive, d))), limits = limits(d[d$x > 0, ]))
    """
    theirs = rscript(code, d=data)
    result = klr.interaction_logrank("Surv(time, status) ~ positive", data, by="arm", **QUICK)
    table = result.effect()
    assert table["arm"].tolist() == ["drug", "drug", "other", "other"]
    assert table["overall"][::2].tolist() == pytest.approx(theirs["overall"][:2], rel=1e-5)
    assert table.loc[1, ["lower", "upper"]].tolist() == pytest.approx(theirs["limits"][0], rel=0.1)
    assert [ax.get_ylabel() for ax in result.plot_effect()] == ["positive, for drug", "positive, for other"]


@pytest.mark.filterwarnings("ignore:With sampling weights")
@pytest.mark.parametrize("design", [{}, {"cluster": "id"}, {"weights": "w", "weight_type": "sampling"}])
def test_a_prognostic_marker_does_not_shrink_the_subgroups_ratios(rscript, design):
    rng, n = np.random.default_rng(0), 3000
    stage, z = rng.integers(3, size=n), rng.normal(size=n)
    arm = (z + rng.normal(size=n) > 0) * 1
    hazard = np.exp(1.5 * stage + 0.3 * z) * np.array([0.5, 0.5, 1.5])[stage] ** arm
    data = pd.DataFrame(followed(rng, rng.exponential(size=n) / hazard, stage=stage, arm=arm, z=z))
    data = data.assign(status=data["status"] * 1, id=np.arange(n) // 3, w=rng.uniform(1, 4, n) ** ("weights" in design))
    code = """
        fit <- coxph(Surv(time, status) ~ arm:factor(stage) + z + strata(stage), d, weights = w, robust = TRUE)
        limits <- unname(exp(confint(fit, 2:4, level = 1 - 0.05 / 3)))
        list(ratio = unname(exp(coef(fit)[2:4])), lower = limits[, 1], upper = limits[, 2])
    """
    result = klr.interaction_logrank(
        "Surv(time, status) ~ factor(stage)", data, by="arm", adjust="z", **design, **QUICK
    )
    table = result.effect()
    for name, theirs in rscript(code, d=data).items():
        assert table[name].tolist() == pytest.approx(theirs, rel=0.07)
