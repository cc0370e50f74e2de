"""A level whose coefficient is infinite, against the data without it and against coxph."""

import numpy as np
import pandas as pd
import pytest

import klr

FORMULA = "Surv(time, status) ~ x"
SCORE_TEST = {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic", "adjust_model": "cox"}
pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")


def sites(n_apart=1, n=160):
    """The first rows are censored, in a site of their own."""
    rng = np.random.default_rng(3)
    x, z = rng.normal(size=(2, n))
    time, until, apart = rng.exponential(np.exp(-0.3 * x - 0.5 * z)), rng.exponential(2, n), np.arange(n) < n_apart
    columns = {"time": np.minimum(time, until), "status": (time <= until) & ~apart, "x": x, "z": z}
    site = np.where(apart, "Oslo", rng.choice(["Bern", "Riga"], n))
    return pd.DataFrame(columns | {"site": site, "apart": 1 * apart, "arm": rng.integers(2, size=n)})


@pytest.mark.parametrize("adjust", ["z + site", "apart", "z + site * factor(arm)", "apart * arm"])
@pytest.mark.parametrize("outcome", ["time, status", "time / 3, time, status"])
@pytest.mark.parametrize("design", [{}, {"weights": "1 + arm", "weight_type": "sampling"}])
def test_rows_of_a_level_without_events_carry_no_information(adjust, outcome, design):
    data, options = sites(12), SCORE_TEST | design | {"adjust": adjust}
    whole, rest = (klr.kernel_logrank(f"Surv({outcome}) ~ x", one, **options) for one in (data, data[12:]))
    assert whole.pvalue == pytest.approx(rest.pvalue, rel=1e-5)
    assert (whole.n, whole.n_strata, whole.n_dropped) == (160, 1, 0)
    assert not any("changes nothing" in message for message in whole.warnings)


@pytest.mark.parametrize("case", ["censored", "first to die", "last to die"])
def test_the_limit_is_coxphs(rscript, case):
    data = sites(3)
    if case != "censored":
        data.loc[:2, "status"] = True
        data.loc[:2, "time"] = np.array([1, 2, 3]) * (1e-6 if case == "first to die" else 100)
    expected = rscript(
        """
        model <- Surv(time, status) ~ z + I(site == "Riga") + offset(far * apart)
        known <- coxph(model, d, ties = "breslow")
        coxph(update(model, ~ . + x), d, init = c(coef(known), 0), iter.max = 0, ties = "breslow")$score
        """,
        d=data.astype({"status": int}).assign(far=20 if case == "first to die" else -20),
    )
    result = klr.kernel_logrank(FORMULA, data, adjust="z + site", **SCORE_TEST)
    assert result.statistic / result._model["mixture"]["weights"].sum() == pytest.approx(expected, rel=1e-4)
    assert "where 'site' is 'Oslo' (3 rows)" in result.warnings[0]
    assert ("There are no events" in result.warnings[0]) == (case == "censored")


def test_the_flexible_test_does_not_see_their_values():
    data = sites(12)
    moved = data.assign(x=data["x"] + 50 * data["apart"])
    options = SCORE_TEST | {"adjust_model": "flexible", "adjust": "z + site"}
    pvalues = [klr.kernel_logrank(FORMULA, one, **options).pvalue for one in (data, moved, data[12:])]
    assert pvalues[1] == pytest.approx(pvalues[0], rel=1e-6)
    assert np.log(pvalues[2]) == pytest.approx(np.log(pvalues[0]), rel=0.05)  # their z still counts in the ranks


@pytest.mark.parametrize("null", ["auto", "wild"])
def test_a_screen_names_the_level_once(null):
    data = sites().assign(gappy=lambda d: d["x"].mask(d.index == 20), group=lambda d: d["arm"].map({0: "a", 1: "b"}))
    options = {"features": ["x", "gappy", "group"], "adjust": "z + site", "null": null, "n_jobs": 1, "rng": 1}
    with pytest.warns(klr.KlrWarning, match="no events where 'site' is 'Oslo'") as caught:
        whole = klr.screen("Surv(time, status)", data, **options).set_index("feature").sort_index()
    rest = klr.screen("Surv(time, status)", data[1:], **options).set_index("feature").sort_index()
    assert len(caught) == 1
    assert not whole["note"].any()
    assert whole["pvalue"].to_numpy() == pytest.approx(rest["pvalue"].to_numpy(), abs=0.03)


@pytest.mark.parametrize(
    "test",
    [
        lambda data: klr.omnibus_logrank(FORMULA, data, adjust="z + site", n_resamples=99, rng=1),
        lambda data: klr.check_cox(f"{FORMULA} + site", data, n_resamples=99, rng=1),
        lambda data: klr.interaction_logrank(FORMULA, data, by="arm", adjust="site", n_resamples=99, rng=1),
    ],
)
def test_what_follows_a_test(test):
    whole, rest = test(sites()), test(sites()[1:])
    for ask, column in (("effect", "ratio"), ("hazard_ratio", "hazard_ratio")):
        found, expected = (getattr(one, ask)("x", values=[-1, 1])[column].to_numpy() for one in (whole, rest))
        assert found == pytest.approx(expected, rel=0.03)
    assert whole.by_term(n_jobs=1)["pvalue"].notna().all()
    assert len(whole.effect())
    assert len(whole.absolute_risk(0.5, "x"))
    assert "Oslo" in str(whole)
    assert "x" in str(whole.summary())
    assert whole.plot_curves("x").has_data()


def test_pairwise_tests_have_their_estimates_at_the_limit():
    data = sites(3).assign(arm=np.arange(160) % 3)
    whole, rest = (
        klr.pairwise_logrank("Surv(time, status) ~ arm", one, adjust="z + site", **SCORE_TEST)
        for one in (data, data[3:])
    )
    for column in ("pvalue", "ratio", "hazard_ratio"):
        assert whole[column].to_numpy() == pytest.approx(rest[column].to_numpy(), rel=0.01)
