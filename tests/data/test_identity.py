"""Values and rows keep their identity, and text that means missing is pointed out."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import klr
from klr.data.column import as_column, shortest_decimals
from klr.data.table import Table
from klr.formula.expressions import evaluate
from klr.formula.parser import parse

N = 40
F = "Surv(time, status) ~ x"


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    columns = {"time": rng.permutation(N) + 1.0, "status": rng.permutation([1, 1, 1, 0] * 10), "x": rng.random(N)}
    return pd.DataFrame(columns)


def run(formula, data, **options):
    return klr.kernel_logrank(formula, data, n_resamples=9, rng=0, **options)


def values(expression, **columns):
    return evaluate(parse(expression), Table(columns)).values.tolist()


@pytest.mark.parametrize("spelling", ["[Not Available]", "NULL", "", " ", "NA"])
@pytest.mark.parametrize("side", ["g", "x + strata(g)", "I(g == 'a')", "factor(g)"])
def test_text_for_missing_warns_and_stays_a_level(data, spelling, side):
    with pytest.warns(klr.KlrWarning, match=r"\(10 rows\), which counted as a level") as caught:
        assert run(f"Surv(time, status) ~ {side}", data.assign(g=["a", "b", "a", spelling] * 10)).n == N
    assert len(caught) == 1


def test_text_for_missing_in_other_places(data):
    data = data.assign(g=["a", "b", "None", "NULL"] * 10)
    with pytest.warns(klr.KlrWarning, match="'g' holds 'NULL'"):
        run(F, data, adjust="g")
    assert "'NULL'" in klr.screen("Surv(time, status)", data, ["g"], n_jobs=1).note[0]
    assert run("Surv(time, status) ~ ifelse(g == 'NULL', NA, g)", data).n == 30
    assert run("Surv(time, status) ~ g", data.astype({"g": "category"}).query("g != 'NULL'")).n == 30
    data.attrs["missing_settled"] = True
    assert not run("Surv(time, status) ~ g", data).warnings


@pytest.mark.parametrize("first", [10**15, 2**53, 2**63 - 100, -(2**62)])
@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pl.Series, lambda ids: pd.array(ids, "int64[pyarrow]")])
def test_long_ids_stay_apart(data, first, kind):
    ids = kind([first + row // 4 for row in range(N)])
    assert run(f"{F} + strata(pair)", dict(data) | {"pair": ids}).n_strata == 10
    assert as_column("id", ids).as_factor().levels == tuple(str(first + pair) for pair in range(10))
    assert sum(values(f"id == {first + 1}", id=ids)) == sum(values(f"id %in% c({first + 3})", id=ids)) == 4


def test_long_ids_with_gaps_and_in_small_frames(data):
    ids = [2**60 + row // 4 for row in range(N)]
    assert run(f"{F} + strata(pair)", data.assign(pair=ids)).n_strata == 10
    for gappy in (pd.array([None, *ids[1:]], "Int64"), pl.Series([None, *ids[1:]]), [None, *ids[1:]]):
        result = run(f"{F} + strata(pair)", dict(data) | {"pair": gappy})
        assert (result.n, result.n_strata) == (N - 1, 10)
    assert run(f"{F} + strata(pair)", data.assign(pair=1e15 + data.index // 4)).n_strata == 10
    with pytest.warns(klr.KlrWarning, match="too long for floating point"):
        run(f"{F} + strata(pair)", data.assign(pair=np.array(ids, float)))


@pytest.mark.parametrize(
    "kind", [np.asarray, pl.Series, lambda x: pd.array(x, "Float32"), lambda x: pd.array(x, "float[pyarrow]")]
)
def test_single_precision_compares_as_it_prints(kind):
    dose = kind(np.array([0.1, 0.3, 0.7], np.float32))
    assert values("dose <= 0.3", dose=dose) == values("dose * 10 <= 3", dose=dose) == [1, 1, 0]
    assert values("dose >= 0.7", dose=dose) == values("dose %in% c(0.7)", dose=dose) == [0, 0, 1]
    assert values("cut(dose, c(0, 0.3, 1))", dose=dose) == [0, 0, 1]
    assert as_column("dose", dose).as_factor().levels == ("0.1", "0.3", "0.7")


def test_shortest_decimals_are_numpys():
    rng = np.random.default_rng(0)
    narrow = (rng.normal(size=5000) * 10.0 ** rng.integers(-8, 6, 5000)).astype(np.float32)
    np.testing.assert_array_equal(shortest_decimals(narrow), narrow.astype(str).astype(float))


def test_an_ordered_arrow_dictionary_keeps_its_order(data):
    grade = pd.Categorical(["low", "mid", "high", None] * 10, ["low", "mid", "high"], ordered=True)
    arrow = pd.arrays.ArrowExtensionArray(pa.array(grade))
    assert run(F, data.assign(x=arrow)).statistic == run(F, data.assign(x=grade)).statistic
    assert values("x > 'low'", x=arrow)[:3] == [0, 1, 1]


def test_one_bad_time_is_shown(data):
    times = data.time.astype(object).mask(data.index == 30, "12 days")
    for formula in (F, "Surv(time / 7, status) ~ x"):
        with pytest.raises(ValueError, match="holds '12 days' among numbers, in row 31 "):
            run(formula, data.assign(time=times))


def test_row_labels_in_another_order_warn(data):
    ids = [f"P{row:02}" for row in range(N)]
    indexed, genes = data.set_axis(ids), data[["x"]].set_axis(ids).rename(columns={"x": "gene"})
    shuffled = genes.iloc[::-1]
    outcome, matrix = klr.Surv(indexed.time, indexed.status), shuffled @ shuffled.T
    assert not run("Surv(time, status) ~ 1", indexed, kernel=matrix.loc[ids, ids]).warnings
    for call, cure in [
        (lambda: run("Surv(time, status) ~ 1", indexed, kernel=matrix), r"matrix.loc\[data.index, data.index"),
        (lambda: run(outcome, shuffled), r"data.loc\["),
        (lambda: run(outcome, shuffled.gene), r"data.loc\["),
        (lambda: run(F, indexed, adjust=shuffled), r"adjust.loc\[data.index\]"),
        (lambda: run(F, dict(indexed) | {"x": shuffled.gene}), r"x.loc\["),
        (lambda: klr.Surv(indexed.time, indexed.status[::-1]), r"event.loc\["),
        (lambda: klr.screen(outcome, shuffled, n_jobs=1), r"data.loc\["),
        (lambda: klr.screen("Surv(time, status)", indexed, shuffled, n_jobs=1), r"features.loc\[data.index\]"),
        (lambda: klr.screen("Surv(time, status)", data.assign(id=ids), shuffled, n_jobs=1), r"loc\[data\['id'\]\]"),
        (lambda: run(F, data.assign(id=ids), adjust=shuffled.gene), r"adjust.loc\[data\['id'\]\]"),
    ]:
        with pytest.warns(klr.KlrWarning, match=f"in another order.*{cure}"):
            call()
    with pytest.warns(klr.KlrWarning):
        assert run(outcome, shuffled).statistic == run(outcome, shuffled.to_numpy()).statistic


def test_row_labels_that_agree_or_are_unrelated_do_not_warn(data):
    ids = [f"P{row:02}" for row in range(N)]
    by_time = data.assign(id=ids).sort_values("time")
    kept = data[data.index != 3]
    for table, gene in [
        (by_time, pd.Series(data.time.values % 7, by_time.id)),
        (by_time, by_time.time % 7),
        (kept, (kept.time % 7).reset_index(drop=True)),
        (data, pd.Series(data.time.values % 7, ids)),
    ]:
        assert klr.screen("Surv(time, status)", table, gene.rename("gene"), n_jobs=1).n[0] == len(table)


def test_genes_in_rows_are_to_be_transposed(data):
    genes = np.random.default_rng(0).random((5, N))
    for matrix in (genes, pd.DataFrame(genes), pl.DataFrame(genes)):
        with pytest.raises(ValueError, match="transpose"):
            klr.screen("Surv(time, status)", data, matrix, n_jobs=1)
        with pytest.raises(ValueError, match="transpose"):
            run(klr.Surv(data.time, data.status), matrix)


def test_a_polars_series_as_features(data):
    found = klr.screen("Surv(time, status)", data, pl.Series("gene", data.x), n_jobs=1)
    assert found.feature.tolist() == ["gene"]
    assert found.pvalue[0] == klr.screen("Surv(time, status)", data, pl.Series(["x"]), n_jobs=1).pvalue[0]


def test_negative_entry_and_dates_as_in_coxph(rscript, data):
    data = data.assign(start=data.time - 25.5 + 20 * data.x - 30, time=data.time - 30)
    expected = rscript(
        "fit <- function(ties) coxph(Surv(start, time, status) ~ x, d, ties = ties)\n"
        'c(fit("breslow")$score, 2 * diff(fit("efron")$loglik))',
        d=data,
    )
    origin = pd.Timestamp("2020-01-01")
    dated = data.assign(**{name: origin + pd.to_timedelta(data[name], unit="D") for name in ("start", "time")})
    formula = "Surv(start, time, status) ~ x"
    for table in (data, dated):
        result = run(formula, table, kernel="fisher", time_kernel="constant")
        assert [result.statistic, klr.cox_test(formula, table).statistic] == pytest.approx(expected)
        assert result.plot_curves().get_xlim()[0] == pytest.approx(result._model["study"]["start"].min(), abs=5)
    assert "calendar time" in result.question
    np.testing.assert_allclose(
        run(formula, dated).witness([origin], data[:3]), run(formula, data).witness([0], data[:3]), atol=1e-9
    )


def test_negative_entry_in_a_large_study():
    rng = np.random.default_rng(0)
    start = rng.integers(-500, 0, 40_000)
    data = pd.DataFrame({"a": start, "b": start + rng.integers(1, 900, 40_000), "d": 1, "x": rng.random(40_000)})
    options = {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic"}
    negative, positive = (run(f"Surv(a + {k}, b + {k}, d) ~ x", data, **options).statistic for k in (0, 500))
    assert negative == pytest.approx(positive)
