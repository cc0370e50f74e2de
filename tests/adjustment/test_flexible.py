import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import klr
from klr.core.risk.penalised import balancing_weights, penalised_cox
from klr.core.risk.ranks import Ranks, cosines
from klr.core.solvers.draws import Multipliers
from klr.data.build import build_study
from klr.formula.model import model_frame
from klr.inference.options import key_and_seed
from klr.simulate import Scenario, rejection_rate
from tests import oracle
from tests.corrections.dense import RiskSets
from tests.corrections.dense_adjustment import Adjustment
from tests.corrections.studies import gaussian

FORMULA = "Surv(time, status) ~ x"


class Dense:
    """The adjusted form from dense matrices. klr's study only lends the order in which events get their signs."""

    def __init__(self, design, n=90):
        self.original = oracle.random_data(4, n, design).assign(id=range(n))
        self.formula = oracle.formula(self.original, "x")
        self.study = study = build_study(model_frame(self.formula, self.original, "z + w"))
        self.data = data = self.original.iloc[study.source_rows].reset_index(drop=True)
        self.fit = fit = Adjustment(RiskSets(data), ["z", "w"])
        self.order = np.flatnonzero(data["status"]).searchsorted(study.risk.event_row)
        self.features = gaussian(data, "x")
        phi, psi = fit.features(*self.features)
        self.form = fit.risk.C @ phi @ phi.T @ fit.risk.C.T * (psi @ psi.T) / n
        self.null_scale = fit.scale(psi)

    def run(self, **options):
        return klr.kernel_logrank(
            self.formula, self.original, adjust="z + w", id="id", n_resamples=64, rng=1, **options
        )


@pytest.mark.parametrize("solver", ["exact", "lowrank"])
@pytest.mark.parametrize("design", oracle.DESIGNS)
def test_statistic_and_wild_resamples(design, solver):
    dense = Dense(design)
    result = dense.run(null="wild", solver=solver)
    signs = Multipliers(dense.study.risk, None, key_and_seed(1)[0], 64).block(
        slice(0, len(dense.order)), slice(0, 64), float
    )
    form = dense.form[np.ix_(dense.order, dense.order)]
    assert result.statistic == pytest.approx(form.sum(), rel=1e-3)
    np.testing.assert_allclose(
        result.null_distribution, (form @ signs * signs).sum(axis=0) * dense.null_scale, rtol=1e-3
    )


@pytest.mark.parametrize("design", ["tied", "tied strata entry"])
def test_asymptotic_pvalue(design):
    dense = Dense(design)
    _, expected = dense.fit.asymptotic(*dense.features)
    assert dense.run(null="asymptotic").pvalue == pytest.approx(expected, rel=0.03)


def test_the_penalised_fit_maximises_its_likelihood():
    dense = Dense("tied strata entry")
    data, columns, penalty = dense.data, dense.data[["z", "w", "x"]].to_numpy(), np.array([0.0, 2, 30])

    def loss(b):
        at_risk = oracle.at_risk(data) @ np.exp(columns @ b)
        return np.log(at_risk).sum() - (columns @ b)[data["status"] == 1].sum() + penalty @ b**2 / 2

    fitted = penalised_cox(dense.study.risk, np.zeros(len(data)), columns, penalty, np.full(3, 30.0))
    np.testing.assert_allclose(np.log(fitted.row_weight), columns @ minimize(loss, np.zeros(3)).x, atol=1e-3)


def test_balancing_weights_undo_a_tilt():
    rng = np.random.default_rng(0)
    times = np.column_stack([np.ones(4000), rng.uniform(-1, 1, 4000)])
    centred = rng.normal(size=(4000, 2)) + np.outer(times[:, 1], [0.8, 0])
    weights = balancing_weights(centred, times, np.full(centred.shape[1], 1e-6), np.ones(len(times)))
    assert np.abs(centred.T @ (weights[:, None] * times)).max() < 0.5
    assert np.polyfit(centred[:, 0] * times[:, 1], np.log(weights), 1)[0] == pytest.approx(-0.8, abs=0.1)


def test_ranks_and_cosines():
    values = np.array([3.0, 1, 3, 7, 1, 1])
    ranks = Ranks.of(values)
    np.testing.assert_allclose(ranks.shares[ranks.place], (pd.Series(values).rank() - 0.5) / 6)
    np.testing.assert_allclose(
        cosines(ranks.shares, 5), np.cos(np.pi * np.outer(range(1, 6), ranks.shares)), atol=1e-12
    )


def misfit(n, rng):
    """z acts in a U shape, and only early. x knows z, and nothing else."""
    z, dose = rng.normal(size=n), rng.exponential(size=n)
    early = np.exp(z + 0.4 * z**2)
    survival, censoring = np.where(dose < 0.3 * early, dose / early, 0.3 + dose - 0.3 * early), rng.exponential(2, n)
    return {
        "time": np.minimum(survival, censoring),
        "status": survival <= censoring,
        "z": z,
        "x": z + rng.normal(size=n),
    }


def test_the_level_survives_a_wrong_cox_model():
    tests = {"flexible": {}, "omnibus": "omnibus", "cox": {"adjust_model": "cox"}}
    table = rejection_rate(
        Scenario("misfit", misfit, FORMULA, "z"), 300, tests, n_datasets=150, n_resamples=99, rng=1, n_jobs=1
    )
    flexible, omnibus, cox = table["rate"]
    assert max(flexible, omnibus) < 0.1 < 0.2 < cox
    assert table["n_warned"].iloc[2] > 100


def test_a_real_effect_is_still_found():
    data = misfit(400, np.random.default_rng(1))
    data["time"] = data["time"] * np.exp(-0.5 * (data["x"] - data["z"]))
    assert klr.kernel_logrank(FORMULA, data, adjust="z", rng=1).pvalue < 0.01


def test_the_report_names_the_model_and_a_pickle_keeps_it(lung):
    formula = "Surv(time, status) ~ sex"
    for model, words in {"flexible": "flexible: their effects", "cox": "in a Cox model"}.items():
        result = pickle.loads(pickle.dumps(klr.kernel_logrank(formula, lung, adjust="age", adjust_model=model, rng=1)))
        assert result.adjust_model == result.to_dict()["adjust_model"] == model
        assert words in repr(result)
    assert klr.kernel_logrank(formula, lung, rng=1).adjust_model is None
    with pytest.raises(ValueError, match="Did you mean 'flexible'"):
        klr.kernel_logrank(formula, lung, adjust="age", adjust_model="flexibel")


def test_a_misfitting_cox_model_is_named():
    with pytest.warns(klr.KlrWarning, match="the effect of 'karno' changes over time"):
        klr.kernel_logrank("Surv(time, status) ~ age", klr.datasets.load_veteran(), adjust="karno", adjust_model="cox")


@pytest.mark.parametrize("tested", ["age", "I(age * 12)", "I(age^2)"])
def test_a_function_of_the_known_factors_adds_nothing(lung, tested):
    with pytest.warns(klr.KlrWarning) as caught:
        result = klr.kernel_logrank(f"Surv(time, status) ~ {tested}", lung, adjust="age", kernel="linear", rng=1)
    assert result.pvalue == 1
    assert "known factors determine what is tested" in str(caught[0].message)


def test_row_order_and_units_do_not_matter(lung):
    formula, options = "Surv(time, status) ~ wt.loss", {"adjust": "age + sex + ph.ecog", "rng": 1}
    changed = lung.sample(frac=1, random_state=0).assign(time=lambda d: d["time"] / 365.25, age=lambda d: d["age"] * 12)
    assert klr.kernel_logrank(formula, changed, **options).pvalue == klr.kernel_logrank(formula, lung, **options).pvalue


def test_the_witness_has_the_adjusted_score():
    dense = Dense("tied")
    result, data = dense.run(), dense.data
    witness = result.witness(data.loc[data["status"] == 1, "time"], data)
    score = (dense.fit.risk.C @ dense.fit.residual * dense.fit.a[:, None] * witness).sum()
    assert score == pytest.approx(np.sqrt(result.statistic * len(data)), rel=1e-3)


def test_cox_test_adjusts_as_anova_does(rscript, lung):
    expected = rscript(
        "anova(coxph(Surv(time, status) ~ age + factor(sex) + wt.loss, d))[4, 4]", d=lung.dropna(subset="wt.loss")
    )
    assert klr.cox_test("Surv(time, status) ~ wt.loss", lung, adjust="age + factor(sex)").pvalue == pytest.approx(
        expected, 1e-4
    )


def test_splitting_follow_up_changes_nothing():
    whole = pd.DataFrame(misfit(150, np.random.default_rng(2))).assign(start=0.0, id=range(150))
    cuts = np.append(np.linspace(0, 1, 12), np.inf)
    split = pd.concat(
        whole.assign(start=a, status=whole["status"] & (whole["time"] <= b), time=whole["time"].clip(upper=b)).loc[
            whole["time"] > a
        ]
        for a, b in pairwise(cuts)
    )
    first, second = (
        klr.kernel_logrank("Surv(start, time, status) ~ x", data, adjust="z", id="id", rng=1) for data in (whole, split)
    )
    assert (second.pvalue, second.n) == (first.pvalue, len(whole))


@pytest.mark.parametrize(("terms", "adjust"), [("x + strata(site)", "z"), ("x", "z + factor(site)")])
def test_a_slope_may_differ_between_many_centres(terms, adjust):
    def centres(n, rng):
        z, site = rng.normal(size=n), rng.integers(12, size=n)
        effect = np.linspace(-0.7, 0.7, 12)[site] * z
        return {
            "time": rng.exponential(size=n) / np.exp(effect),
            "z": z,
            "site": site,
            "x": effect + rng.normal(size=n),
        }

    source = Scenario("centres", centres, f"Surv(time) ~ {terms}", adjust)
    assert rejection_rate(source, 600, n_datasets=40, n_resamples=99, rng=1, n_jobs=1)["rate"].item() < 0.16


@pytest.mark.parametrize("tested", ["I(age > 60)", "I((age - 60)^2)", "log(age)"])
def test_steps_and_curves_of_a_known_factor_add_nothing(lung, tested):
    with pytest.warns(klr.KlrWarning) as caught:
        assert klr.kernel_logrank(f"Surv(time, status) ~ {tested}", lung, adjust="age + sex", rng=1).pvalue == 1
    assert not any("narrow" in str(one.message) for one in caught)
