"""Subjects are named by `id`, and never guessed from rows whose times meet."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import klr
from klr.effects import shares
from klr.estimates.curves import group_curves
from klr.screening import batched, general
from klr.storage.plain import stored_study

SPLIT = "Surv(start, time, status) ~ x"
COUNTED = {"weights": "count", "weight_type": "frequency"}
NAMES_ID = "rows start just when another stops.*id="


def cohort(n=160, seed=0):
    rng = np.random.default_rng(seed)
    z, life, censoring = rng.normal(size=n), rng.exponential(size=n), rng.exponential(3, size=n)
    life /= np.exp(0.6 * z)
    data = pd.DataFrame({"id": range(n), "z": z, "x": z + rng.normal(size=n), "arm": rng.integers(2, size=n)})
    data = data.assign(count=rng.integers(1, 4, n), weight=rng.uniform(1, 3, n), centre=data["id"] // 8)
    return data.assign(start=0.0, time=np.minimum(life, censoring), status=life < censoring)


def split(data, cuts=(0.2, 0.5, 1.1)):
    parts = [
        data.assign(start=a, status=data["status"] & (data["time"] <= b), time=data["time"].clip(upper=b))[
            data["time"] > a
        ]
        for a, b in pairwise([0.0, *cuts, np.inf])
    ]
    return pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)


def with_visits(data):
    """A marker that is new in each row, so that no rows can be joined."""
    return data.assign(marker=np.random.default_rng(1).normal(size=len(data)))


def registry(n, seed=0):
    """Ages in whole years, and each person's true chance of reaching 60 from 50."""
    rng = np.random.default_rng(seed)
    pack_years = (rng.random(n) > 0.6) * rng.gamma(3, 8, n).round()
    hazard, entry = 0.02 * np.exp(0.04 * pack_years), rng.integers(50, 70, n)
    life, followed = np.ceil(rng.exponential(1 / hazard)), rng.integers(1, 11, n)
    data = pd.DataFrame({"entry": entry, "age": entry + np.minimum(life, followed), "status": life <= followed})
    return data.assign(pack_years=pack_years, arm=rng.integers(2, size=n), id=range(n)), np.exp(-10 * hazard)


def test_a_registry_in_whole_years_is_standardised_to_all_its_people():
    data, chances = registry(5000)
    formula, options = "Surv(entry, age, status) ~ arm", {"adjust": "pack_years", "n_resamples": 99, "rng": 1}
    with pytest.warns(klr.KlrWarning, match=NAMES_ID):
        unnamed = klr.kernel_logrank(formula, data, **options)
    with pytest.warns(klr.KlrWarning, match=NAMES_ID):
        curves = group_curves(unnamed._model, None, "survival", 4)["curves"]
    named = klr.kernel_logrank(formula, data, id="id", **options)
    assert (unnamed.n, named.n, unnamed.pvalue) == (5000, 5000, named.pvalue)
    for curve, other in zip(curves, group_curves(named._model, None, "survival", 4)["curves"], strict=True):
        at_60 = curve["times"].searchsorted(60)
        assert curve["lower"][at_60] < chances.mean() < curve["upper"][at_60]
        assert curve["values"] == pytest.approx(other["values"])


@pytest.mark.filterwarnings(f"ignore:.*{NAMES_ID}")
def test_a_frequency_table_keeps_its_subjects_in_any_order():
    data = registry(500)[0].assign(smokes=lambda d: d["pack_years"] > 0, count=lambda d: 1 + d["id"] % 3)
    found = [
        klr.kernel_logrank("Surv(entry, age, status) ~ arm", rows, adjust="smokes", n_resamples=199, rng=1, **COUNTED)
        for rows in (data, data.sample(frac=1, random_state=0))
    ]
    assert found[0].n == found[1].n == data["count"].sum()
    assert found[0].pvalue == found[1].pvalue


@pytest.mark.parametrize(
    "options",
    [{}, {"adjust": "z"}, {"by": "arm"}, {"cluster": "centre"}, COUNTED, COUNTED | {"weight_type": "sampling"}],
)
def test_splitting_follow_up_changes_nothing(options):
    test = klr.interaction_logrank if "by" in options else klr.kernel_logrank
    whole = test(SPLIT, cohort(), n_resamples=199, rng=1, **options)
    parts = test(SPLIT, split(cohort()), id="id", n_resamples=199, rng=1, **options)
    assert (parts.pvalue, parts.statistic, parts.n, parts.null) == (whole.pvalue, whole.statistic, whole.n, whole.null)
    pd.testing.assert_frame_equal(parts.effect(), whole.effect())


def test_nor_does_it_change_a_screen_which_stays_on_the_compiled_pass(monkeypatch):
    monkeypatch.setattr(batched, "FEWEST_COLUMNS", 1)
    data = cohort().assign(gappy=lambda d: d["x"].where(d["id"] % 7 > 0))
    options = {"features": ["x", "arm", "gappy"], "adjust": "z", "n_jobs": 1}
    whole = klr.screen("Surv(time, status)", data, **options)
    monkeypatch.delattr(general, "_analyse")
    parts = klr.screen("Surv(start, time, status)", split(data), id="id", **options)
    pd.testing.assert_frame_equal(parts.drop(columns="n_dropped"), whole.drop(columns="n_dropped"))


def test_a_screen_keeps_the_rows_of_a_feature_that_changes():
    data, options = with_visits(split(cohort())), {"id": "id", "adjust": "z"}
    table = klr.screen("Surv(start, time, status)", data, ["marker"], n_jobs=1, **options)
    single = klr.kernel_logrank("Surv(start, time, status) ~ marker", data, null="asymptotic", **options)
    assert (table["pvalue"][0], table["n"][0]) == (pytest.approx(single.pvalue, rel=0.02), 160)


def test_split_rows_get_a_warning_only_where_it_matters():
    data = split(cohort())
    assert klr.kernel_logrank(SPLIT, data, n_resamples=9).n == len(data)
    for options in ({"adjust": "z"}, {"weights": "weight", "weight_type": "sampling"}):
        with pytest.warns(klr.KlrWarning, match=NAMES_ID):
            assert klr.kernel_logrank(SPLIT, data, n_resamples=9, **options).n == len(data)
    with pytest.warns(klr.KlrWarning, match=NAMES_ID):
        klr.screen("Surv(start, time, status)", data, ["x"], adjust="z", n_jobs=1)
    with pytest.warns(klr.KlrWarning, match="rows were joined.*id="):
        klr.kernel_logrank(SPLIT, data.round({"x": 0}), adjust="arm", cluster="centre", n_resamples=9)
    late = cohort().assign(start=lambda d: d["time"] / 3)
    assert not klr.kernel_logrank(SPLIT, late, adjust="z", n_resamples=9).warnings


def test_the_sampled_unit_is_the_subject(rscript):
    data = with_visits(split(cohort()))
    options = {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic", "weight_type": "sampling"}
    found = klr.kernel_logrank("Surv(start, time, status) ~ marker", data, id="id", weights="weight", **options)
    code = """
        fit <- coxph(Surv(start, time, status) ~ marker, d, weights = weight, id = id, ties = "breslow")
        pchisq(fit$rscore[1], 1, lower.tail = FALSE)
    """
    assert found.pvalue == pytest.approx(np.ravel(rscript(code, d=data.astype({"status": int})))[0], rel=1e-5)
    assert found.n_clusters is None


@pytest.mark.parametrize("null", ["asymptotic", "riskset"])
def test_a_counted_history_stands_for_as_many_subjects(null):
    table = with_visits(split(cohort(100)))
    rows = table.loc[table.index.repeat(table["count"])]
    rows = rows.assign(id=rows["id"] * 4 + rows.groupby(level=0).cumcount())
    formula, options = "Surv(start, time, status) ~ marker", {"id": "id", "adjust": "z", "null": null, "rng": 1}
    found = klr.kernel_logrank(formula, table, n_resamples=499, **options, **COUNTED)
    expected = klr.kernel_logrank(formula, rows, n_resamples=499, **options)
    assert found.n == expected.n == rows["id"].nunique()
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue), rel=0.005)


def test_recurrent_events_keep_their_null_and_ask_for_clusters():
    cgd, formula = klr.datasets.load_cgd(), "Surv(tstart, tstop, status) ~ treat"
    with pytest.warns(klr.KlrWarning, match=r"at risk again after an event.*cluster\(id\)"):
        named = klr.kernel_logrank(formula, cgd, id="id", rng=1)
    unnamed = klr.kernel_logrank(formula, cgd, rng=1)
    assert (named.null, named.statistic, named.n, unnamed.n) == (unnamed.null, unnamed.statistic, 128, 203)
    assert named.design == "128 subjects of id in 203 rows"
    stored = pickle.loads(pickle.dumps(named))
    assert group_curves(stored._model, None, "survival", 4)["axis_label"] == "mean number of events"
    within = klr.kernel_logrank(formula, cgd.assign(ward=cgd["id"] % 32), id="id", cluster="ward", n_resamples=9)
    assert (within.question, within.n, within.n_clusters) == ("the rate of events depends on treat", 128, 32)


def test_the_design_knows_first_rows_and_what_changes():
    data = with_visits(split(cohort()))
    study = stored_study(klr.kernel_logrank(f"{SPLIT} + marker", data, id="id", n_resamples=9)._model)
    design = study.design
    assert (design.first_rows == (study.start == 0)).all()
    assert design.changes(study.covariates["marker"].values)
    assert not design.changes(study.covariates["x"].values)
    assert (design.recurs, design.n_units) == (False, len(data))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, status) ~ x", {"id": "id"}, r"a subject has one row.*cluster\(id\)"),
        (SPLIT, {"id": "centre"}, r"'centre' is at risk twice at once.*cluster\(centre\)"),
        (SPLIT, {"id": "id", "cluster": "start"}, "in several clusters of 'start'"),
        (SPLIT, {"id": "id", "weights": "1 + (start > 0)", "weight_type": "frequency"}, "differ between the rows"),
    ],
)
def test_rows_that_cannot_be_one_subjects_are_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        klr.kernel_logrank(formula, split(cohort()), **options)


def test_a_small_table_of_very_many_events_gets_the_tail_of_its_expansion():
    table = cohort(150).assign(x=lambda d: d["x"].round(), count=100)
    table = table.assign(time=table["time"] * np.exp(0.27 * table["x"]))
    rows = table.loc[table.index.repeat(100)]
    found = klr.omnibus_logrank("Surv(time, status) ~ x", table, **COUNTED)
    expected = klr.omnibus_logrank("Surv(time, status) ~ x", rows)
    assert expected.n_events > 10_000
    assert 0 < expected.pvalue < 0.1
    assert np.log(found.pvalue) == pytest.approx(np.log(expected.pvalue), rel=1e-3)


def test_clustered_bands_do_not_depend_on_the_block_size(monkeypatch):
    result = klr.kernel_logrank("Surv(time, status) ~ x + cluster(centre)", cohort(), n_resamples=9)
    at_once = result.effect()
    monkeypatch.setattr(shares, "_VALUES_A_BLOCK", 500)
    pd.testing.assert_frame_equal(result.effect(), at_once, rtol=1e-9)
