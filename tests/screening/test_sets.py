from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import klr
from klr.cli import main
from klr.core.solvers import principal

OUTCOME = "Surv(time, status)"
SETS = {"scores": ["ph.karno", "pat.karno", "ph.ecog"], "diet": ["meal.cal", "wt.loss"], "alone": ["sex"]}


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("options", [{}, {"adjust": "age"}, {"kernel": "linear"}])
def test_a_set_is_the_joint_test_on_its_complete_rows(lung, options):
    options = options | {"null": "asymptotic", "solver": "exact"}
    table = klr.screen(OUTCOME, lung, sets=SETS, **options)
    assert table["feature"].tolist() == list(SETS)
    for row, members in zip(table.itertuples(), SETS.values(), strict=True):
        joint = klr.kernel_logrank(f"{OUTCOME} ~ {' + '.join(members)}", lung, **options)
        assert (row.n, row.n_dropped, row.n_features) == (joint.n, joint.n_dropped, len(members))
        assert (row.statistic, row.pvalue) == pytest.approx((joint.statistic, joint.pvalue), rel=1e-6)
    assert table["direction"].tolist() == ["", "", "lower"]


@pytest.mark.parametrize("adaptive", [False, "omnibus"])
def test_a_set_finds_what_no_member_shows(adaptive):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], (400, 4)) + rng.normal(size=(400, 4)) / 4
    outcome = klr.Surv(rng.exponential(np.exp(0.5 * x[:, 0] * x[:, 1])))
    together = klr.screen(outcome, x, sets={"pair": [0, 1], "others": ["x3", "x4"]}, adaptive=adaptive)["pvalue"]
    assert together[0] < 1e-4 < klr.screen(outcome, x, adaptive=adaptive)["pvalue"].min()
    assert together[1] > 0.01


def test_a_set_too_large_for_its_features_keeps_its_power():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 40))
    outcome, sets = klr.Surv(rng.exponential(np.exp(0.1 * x.sum(axis=1)))), {"all": range(40)}
    options = {"sets": sets, "time_kernel": "constant"}
    limit = klr.screen(outcome, x, null="asymptotic", solver="exact", **options)["pvalue"][0]
    assert limit < 1e-6
    for solver in ("exact", "lowrank"):
        assert limit / 20 < klr.screen(outcome, x, solver=solver, **options)["pvalue"][0] < limit * 20


@pytest.mark.parametrize("options", [{}, {"kernel": "linear"}, {"adaptive": "omnibus"}])
def test_principal_directions_hardly_move_a_large_sets_pvalue(options, monkeypatch):
    rng = np.random.default_rng(0)
    risk, x = rng.normal(size=150), rng.normal(size=(150, 4, 70))
    x[:, :, -10:] += risk[:, None, None] * np.array([0, 0.3, 0.5, 1])[:, None]
    outcome, sets = klr.Surv(rng.exponential(np.exp(-risk))), {k: range(70 * k, 70 * k + 70) for k in range(4)}
    screen = partial(klr.screen, outcome, x.reshape(150, -1), sets=sets, n_jobs=1, **options)
    cut = screen()["pvalue"]
    monkeypatch.setattr(principal, "FEWEST_DIRECTIONS", 1000)
    whole = screen()["pvalue"]
    assert whole.min() < 1e-5
    assert not cut.equals(whole)
    np.testing.assert_allclose(cut, whole, rtol=0.04)


def test_rare_variants_add_up_but_two_early_events_do_not():
    rng = np.random.default_rng(0)
    variants = rng.random((500, 20)) < 0.02
    time = rng.exponential(np.exp(-0.8 * variants.sum(axis=1)))
    options = {"kernel": "linear", "time_kernel": "constant"}
    assert klr.screen(klr.Surv(time), variants, sets={"gene": range(20)}, **options)["pvalue"][0] < 1e-4

    # Two carriers with the 10th and 20th of 25 events, beside a common variant: their own chance is about 1 in 600.
    pair = np.column_stack([np.isin(np.arange(500), [9, 19]), rng.random(500) < 0.5])
    outcome = klr.Surv(np.arange(1.0, 501), np.arange(500) < 25)
    corrected, plain = (
        klr.screen(outcome, pair, sets={"gene": [0, 1]}, null=null, **options)["pvalue"][0]
        for null in ("auto", "asymptotic")
    )
    assert plain < 1e-6 < 1e-3 < corrected < 0.02


def test_absent_and_unusable_members(lung):
    sets = {"some": ["age", "TP53", "flat", "age"], "none": ["KRAS"], "empty": [], "age": "age"}
    with pytest.warns(klr.KlrWarning, match="2 of 4 sets name features that are absent"):
        table = klr.screen(OUTCOME, lung.assign(flat=1), sets=sets).set_index("feature")
    assert table.loc["some", "pvalue"] == table.loc["age", "pvalue"]
    assert table.loc["some", "n_features"] == 1
    assert "1 of its 3 members are not among the features: 'TP53'. 'flat' is the same" in table.loc["some", "note"]
    assert table.loc[["none", "empty"], "pvalue"].isna().all()
    assert table.loc["empty", "note"] == "The set is empty."
    with pytest.warns(klr.KlrWarning, match="absent"):
        assert klr.screen(OUTCOME, lung, sets={"leak": ["time", "age"]})["n_features"][0] == 1


def test_sets_of_a_sparse_or_mapped_matrix(lung, tmp_path):
    variants, names = np.random.default_rng(0).random((len(lung), 12)) < 0.05, [f"rs{place}" for place in range(12)]
    sets = {"first": names[:5], "scattered": names[::-3]}
    expected = klr.screen(OUTCOME, lung, pd.DataFrame(variants, columns=names), sets=sets)
    np.save(tmp_path / "x.npy", variants)
    for features in sparse.csr_array(variants), tmp_path / "x.npy":
        pd.testing.assert_frame_equal(klr.screen(OUTCOME, lung, features, feature_names=names, sets=sets), expected)


def test_files_of_sets_in_the_shell(lung, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lung.to_csv("lung.csv", index=False)
    (tmp_path / "sets.gmt").write_text("".join("\t".join([name, "", *SETS[name]]) + "\r\n" for name in SETS))
    pd.Series(SETS).explode().rename_axis("set").rename("feature").to_csv("sets.csv")
    expected = klr.screen(OUTCOME, lung, sets=SETS).sort_values("pvalue")
    for file in "sets.gmt", "sets.csv":
        assert main(["screen", "lung.csv", OUTCOME, "--sets", file, "--out", "hits.csv"]) == 0
        printed = pd.read_csv("hits.csv")
        assert printed["feature"].tolist() == expected["feature"].tolist()
        assert printed["pvalue"].tolist() == pytest.approx(expected["pvalue"].tolist())


def test_refusals(lung, tmp_path):
    (tmp_path / "twice.gmt").write_text("a\t\tage\na\t\tsex\n")
    (tmp_path / "spaces.gmt").write_text("a about age sex\n")
    lung.to_csv(tmp_path / "lung.csv", index=False)
    for sets, message in [
        (["age", "sex"], "each set's name"),
        ({}, "each set's name"),
        ({"a": 3}, "must be a list"),
        ({"a": [True, False]}, "must be a list"),
        ({"a": ["ENSG1"]}, "No member of any set.*'inst'"),
        (tmp_path / "twice.gmt", "two sets named 'a'"),
        (tmp_path / "spaces.gmt", "Line 1 .* between tabs"),
        (tmp_path / "lung.csv", "a table of sets has two"),
    ]:
        with pytest.raises(ValueError, match=message):
            klr.screen(OUTCOME, lung, sets=sets)
