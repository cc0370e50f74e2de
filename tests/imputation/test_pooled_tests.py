import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import klr
from klr.cli import main
from klr.core.tails.pooling import pool_pvalues

F = "Surv(time, status) ~ x"
QUICK = {"rng": 1, "n_resamples": 199}
TESTS = {
    "kernel": partial(klr.kernel_logrank, F, adjust="z", **QUICK),
    "adaptive": partial(klr.adaptive_logrank, F, adjust="ns(z, 2)", **QUICK),
    "omnibus": partial(klr.omnibus_logrank, F, adjust="z + grade", **QUICK),
    "interaction": partial(klr.interaction_logrank, F, by="arm", adjust="z", **QUICK),
    "cox": partial(klr.cox_test, F, adjust="z"),
    "strata": partial(klr.kernel_logrank, f"{F} + strata(grade)", **QUICK),
    "entry": partial(klr.kernel_logrank, "Surv(entry, time, status) ~ x", adjust="z", **QUICK),
    "cluster": partial(klr.kernel_logrank, F, adjust="z", cluster="centre", **QUICK),
    "weights": partial(klr.kernel_logrank, F, adjust="z", weights="w", weight_type="sampling", **QUICK),
    "counts": partial(klr.kernel_logrank, F, adjust="z", weights="w", weight_type="frequency", **QUICK),
    "incidence": partial(
        klr.kernel_logrank, "Surv(time, kind) ~ x", adjust="z", cause=1, competing="incidence", **QUICK
    ),
}


@pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)
def test_a_result_pools_those_of_its_imputations(test, imputations, stacked):
    each, pooled = [test(one) for one in imputations], test(imputations)
    assert (pooled.pvalue, pooled.between_imputations) == pool_pvalues([one.pvalue for one in each])
    assert pooled.statistic == pytest.approx(np.mean([one.statistic for one in each]))
    assert (pooled.n, pooled.n_events, pooled.n_dropped, pooled.n_imputations) == (each[0].n, each[0].n_events, 0, 3)
    assert "Imputations    3, pooled" in repr(pooled)
    assert "Imputations" not in repr(each[0])
    assert test(stacked.sample(frac=1, random_state=1), imputation=".imp").pvalue == pytest.approx(pooled.pvalue)
    assert test(imputations[::-1]).to_dict() == pooled.to_dict()
    one = each[0].to_dict() | {"n_imputations": 3, "between_imputations": 0, "coefficients": None}
    assert test(imputations[:1] * 3).to_dict() | {"coefficients": None} == one


def test_the_rule_against_its_formula_in_r(rscript):
    cases = [[0.01, 0.04, 0.2], [1e-12, 1e-9, 1e-10, 1e-11], [0.5, 1.0, 0.03], [0.3, 0.31]]
    table = pd.DataFrame([(k, p) for k, case in enumerate(cases) for p in case], columns=["case", "p"])
    expected = rscript(
        """unname(sapply(split(qchisq(d$p, 1, lower.tail = FALSE), d$case), function(x) {
          m <- length(x)
          r <- (1 + 1 / m) * var(sqrt(x))
          pf((mean(x) - r * (m + 1) / (m - 1)) / (1 + r), 1, (m - 1) * (1 + 1 / r)^2, lower.tail = FALSE)
        }))""",
        d=table,
    )
    np.testing.assert_allclose([pool_pvalues(case)[0] for case in cases], expected, rtol=1e-6)


def test_disagreement_raises_the_pvalue():
    assert pool_pvalues([0.03] * 5) == (0.03, 0)
    assert pool_pvalues([0.03, 0.03, 0.03 + 1e-12])[0] == pytest.approx(0.03)
    assert pool_pvalues([0.001, 0.01, 0.03, 0.1, 0.3])[0] > 0.05


def test_check_cox_and_its_parts(imputations):
    check = partial(klr.check_cox, "Surv(time, status) ~ x + z", **QUICK)
    with pytest.warns(klr.KlrWarning, match="tested 'z' differs"):
        pooled = check(imputations)
    each = [check(one) for one in imputations]
    assert pooled.pvalue == pool_pvalues([one.pvalue for one in each])[0]
    pvalues = np.array([one.by_term().pvalue for one in each]).T
    assert pooled.by_term().pvalue.tolist() == [pool_pvalues(row)[0] for row in pvalues]
    ratios = np.log([one.hazard_ratio("x").cox_hazard_ratio for one in each]).mean(axis=0)
    np.testing.assert_allclose(pooled.hazard_ratio("x").cox_hazard_ratio, np.exp(ratios))


@pytest.mark.parametrize(
    "table",
    [
        lambda data: klr.kernel_logrank(f"{F} + arm", data, adjust="z", **QUICK).by_term(),
        lambda data: klr.pairwise_logrank("Surv(time, status) ~ arm", data, adjust="z", **QUICK),
    ],
    ids=["by_term", "pairwise"],
)
def test_tables_are_pooled_line_by_line(table, imputations):
    each, pooled = [table(one) for one in imputations], table(imputations)
    assert pooled.pvalue.tolist() == [pool_pvalues(row)[0] for row in np.array([one.pvalue for one in each]).T]
    np.testing.assert_allclose(np.log(pooled.hazard_ratio), np.log([one.hazard_ratio for one in each]).mean(axis=0))
    pd.testing.assert_frame_equal(table(imputations[:1] * 2)[each[0].columns], each[0])


def test_a_stored_result_keeps_its_imputations(imputations):
    for test in (TESTS["kernel"], TESTS["cox"]):
        result = test(imputations)
        again = pickle.loads(pickle.dumps(result))
        assert repr(again) == repr(result)
        pd.testing.assert_frame_equal(again.hazard_ratio(), result.hazard_ratio())
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["n_imputations"] == 3


def test_warnings(imputations):
    test = TESTS["kernel"]
    with pytest.warns(klr.KlrWarning, match="tested 'marker' differs .* U shape"):
        assert klr.kernel_logrank(f"{F} + ns(marker, 2)", imputations, **QUICK).warnings
    with pytest.warns(klr.KlrWarning, match="only one imputation"):
        test(imputations[:1])
    with pytest.warns(klr.KlrWarning, match="gaps in 40 rows, and another in 0. If the original data"):
        test([imputations[0].assign(z=imputations[0].z[40:]), *imputations], adjust="z")
    with pytest.warns(klr.KlrWarning, match="differ in their times, events or number of rows"):
        test([imputations[0][:70], imputations[0][70:]])
    spelt = imputations[1].assign(grade=imputations[1].grade.replace("low", "NA"))
    with pytest.warns(klr.KlrWarning, match="In 2 of 3 imputations: 'grade' holds 'NA'") as given:
        test([imputations[0], spelt, spelt.assign(grade=["NA"] * 50 + ["high"] * 100)], adjust="grade")
    assert len(given) == 1


def test_a_close_relative_of_the_tested_variable_is_much_imputed(imputations):
    close = [one.assign(z=one.x + one.z / 2).sample(frac=1, random_state=k) for k, one in enumerate(imputations)]
    with pytest.warns(klr.KlrWarning, match="quarter of 'z' is imputed.* closely related to the tested 'x'.*norm"):
        TESTS["kernel"](close)
    assert not TESTS["kernel"]([one.assign(z=one.z.where(one.index < 30, close[0].z)) for one in close]).warnings


def test_bad_input(imputations, stacked):
    test, numbers = TESTS["kernel"], stacked[".imp"]
    for data, name, message in [
        (imputations, ".imp", "Leave out `imputation`"),
        (stacked, "imp", "no column 'imp'"),
        (stacked.assign(k=numbers.where(numbers > 0)), "k", "'k' is missing in"),
        (stacked[numbers == 0], ".imp", "0 in every row"),
        (stacked[(numbers == 0) | (stacked.x > 0)], ".imp", "flong"),
        ([imputations[0], imputations[1].drop(columns="z")], None, "In imputation 2: The data have no column 'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            test(data, imputation=name)
    with pytest.raises(ValueError, match="needs a formula"):
        klr.kernel_logrank(klr.Surv(stacked.time, stacked.status), stacked[["x", ".imp"]], imputation=".imp")
    with pytest.raises(ValueError, match="does not pool"):
        klr.screen("Surv(time, status)", imputations)


def test_a_list_beside_arrays_is_still_a_covariate(imputations):
    data = imputations[0]
    found = klr.kernel_logrank(klr.Surv(data.time, data.status), data[["x", "z"]].to_numpy().tolist(), **QUICK)
    assert (found.n_imputations, found.pvalue) == (None, klr.kernel_logrank(f"{F} + z", data, **QUICK).pvalue)


@pytest.mark.parametrize("test", [TESTS["kernel"], TESTS["cox"]], ids=["kernel", "cox"])
def test_the_report_points_to_imputation(test, imputations):
    def report(**counts):
        data = imputations[0]
        return repr(test(data.assign(**{name: data[name].mask(data.index < n) for name, n in counts.items()})))

    assert "31 rows, over a fifth of all, lacked only known factors" in report(z=31)
    assert "imputation" not in report(z=30) + report(x=40) + report(z=40, x=20)


def test_the_shell(imputations, stacked, tmp_path, capsys):
    stacked.to_csv(file := tmp_path / "long.csv", index=False)

    def run(command, formula, *options):
        main([command, str(file), formula, "--json", *options])
        return capsys.readouterr()

    pooling, quick = ("--adjust", "z", "--imputation", ".imp"), ("--seed", "1", "--n-resamples", "199")
    found = json.loads(run("test", F, *pooling, *quick, "--subset", "x > -1", "--summary").out)
    assert found["pvalue"] == pytest.approx(TESTS["kernel"]([one[one.x > -1] for one in imputations]).pvalue)
    assert json.loads(run("cox", F, *pooling).out)["pvalue"] == pytest.approx(TESTS["cox"](imputations).pvalue)
    assert json.loads(run("interaction", F, *pooling, *quick, "--by", "arm").out)["n_imputations"] == 3
    assert json.loads(run("check-cox", F, *pooling[2:], *quick).out)["n_imputations"] == 3
    pairs = json.loads(run("pairwise", "Surv(time, status) ~ arm", *pooling, *quick).out)["pairs"]
    assert [one["n_imputations"] for one in pairs] == [3] * 3
    assert "give --imputation '.imp'" in run("test", F, *quick).err
