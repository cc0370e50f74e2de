"""The statistics that the benchmark on real studies computes itself."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks.estimates.simulation import rival
from benchmarks.real_studies.cases import shuffled
from benchmarks.real_studies.curves import gain
from benchmarks.real_studies.findings import rates
from benchmarks.real_studies.trials import trial_of
from benchmarks.studies import pvalues_in_r


@pytest.fixture
def tied():
    """Two arms whose curves cross, with every time on a coarse grid."""
    rng = np.random.default_rng(1)
    x = rng.integers(2, size=200)
    time, censoring = np.ceil(3 * rng.weibull(1.4 - 0.3 * x)), rng.integers(1, 12, 200)
    return pd.DataFrame({"time": np.minimum(time, censoring), "status": (time <= censoring).astype(int), "x": x})


def max_combo(data):
    """Time by time, from the definition."""
    survival, score, covariance = 1.0, np.zeros(4), np.zeros((4, 4))
    for time in np.unique(data["time"]):
        at_risk = data[data["time"] >= time]
        events = at_risk[(at_risk["time"] == time) & (at_risk["status"] == 1)]
        n, d, share = len(at_risk), len(events), at_risk["x"].mean()
        weights = np.array([survival**rho * (1 - survival) ** gamma for rho in (0, 1) for gamma in (0, 1)])
        score += weights * (events["x"].sum() - d * share)
        covariance += np.outer(weights, weights) * d * share * (1 - share) * (n - d) / max(n - 1, 1)
        survival *= 1 - d / n
    errors = np.sqrt(covariance.diagonal())
    draws = np.random.default_rng(2).multivariate_normal(np.zeros(4), covariance, 400_000)
    return np.mean(np.abs(draws / errors).max(axis=1) >= np.abs(score / errors).max())


def test_max_combo_allows_for_ties(rscript, tied):
    expected = max_combo(tied)
    error = np.sqrt(expected * (1 - expected) / 10_000)  # of the benchmark's own draws
    assert pvalues_in_r([tied], ["MaxCombo"])["MaxCombo"][0] == pytest.approx(expected, abs=3 * error)


def test_the_held_out_gain_is_that_of_coxph_with_an_offset(rscript, tied):
    data = tied.assign(x=np.random.default_rng(3).normal(size=len(tied)))
    code = """
        fits <- list(Surv(time, status) ~ 1, Surv(time, status) ~ offset(0.3 * pmin(abs(x), 1)))
        diff(sapply(fits, function(formula) coxph(formula, d, ties = "breslow")$loglik))
    """
    found = gain(data, np.array([-1, 0, 1]), np.array([0.3, 0, 0.3]))
    assert found == pytest.approx(100 * rscript(code, d=data) / data["status"].sum())


def test_rates_have_cluster_robust_standard_errors():
    rng = np.random.default_rng(4)
    study = rng.integers(12, size=400)
    table = pd.DataFrame({"study": study, "source": study, "shuffled": np.arange(400) >= 150})
    table = table.assign(ours=rng.random(400) ** (1 + study), theirs=rng.random(400) ** 2)
    table.loc[0, "theirs"] = np.nan
    row, found = (
        rates(table).query("level == 0.05 and test == 'theirs'").iloc[0],
        (table[["ours", "theirs"]] <= 0.05) * 1,
    )
    real, null = found[:150], found[150:]
    for name, values in {
        "found": real["theirs"],
        "lead": real["ours"] - real["theirs"],
        "false": null["theirs"],
    }.items():
        fit = sm.OLS(values, np.ones(len(values))).fit(cov_type="cluster", cov_kwds={"groups": study[values.index]})
        assert [row[name], row[f"{name}_se"]] == pytest.approx([fit.params.iloc[0], fit.bse.iloc[0]])
    assert row["failed"] == 1


def test_a_shuffle_keeps_only_the_link_to_the_known_factors():
    rng = np.random.default_rng(5)
    z, own = rng.normal(size=(2, 5000))
    null = shuffled(pd.DataFrame({"time": own, "x": 5 + z + own, "z0": z}), rng)
    assert null.corr()["x"].tolist() == pytest.approx([0, 1, 0.5**0.5], abs=0.05)


def test_comparisons_are_grouped_by_their_patients():
    names = ["ALTTO(a)_2A", "ALTTO(b)_2B", "TRIBE_2", "TRIBE(2)_2A", "SOFT_2A", "TEXT-SOFT(2)_2D", "GIM_3", "GIM2_2A"]
    assert pd.factorize(pd.Series(names).map(trial_of))[0].tolist() == [0, 0, 1, 1, 2, 2, 3, 4]


@pytest.mark.parametrize(("name", "term"), [("line", "x"), ("spline", "splines::ns(x, 4)")])
def test_the_rival_curves_are_those_of_coxph(rscript, tied, name, term):
    data = tied.assign(x=np.random.default_rng(6).normal(size=len(tied)))
    code = f"unname(predict(coxph(Surv(time, status) ~ {term}, d), data.frame(x = c(-1, 1.5, 0))))"
    *expected, reference = rscript(code, d=data)
    assert rival(name, [data], np.array([[-1, 1.5, 0]]))[0, :2] == pytest.approx(np.array(expected) - reference)
