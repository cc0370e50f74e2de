import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import klr

FORMULA = "Surv(time, status) ~ x"
N = 24


@pytest.fixture
def columns():
    rng = np.random.default_rng(0)
    return {
        "time": rng.integers(1, 40, N).tolist(),
        "status": [1, 1, 0] * (N // 3),
        "x": rng.random(N).round(3).tolist(),
    }


def run(data, formula=FORMULA):
    result = klr.kernel_logrank(formula, data, n_resamples=99, rng=0)
    return pytest.approx(result.statistic), result.pvalue, result.n, result.n_events


@pytest.mark.parametrize("coding", [(0, 1), (False, True), (1, 2), (0.0, 1.0)])
def test_status_codings(make_table, columns, coding):
    assert run(make_table(columns | {"status": [coding[value] for value in columns["status"]]})) == run(columns)


@pytest.mark.parametrize("value", [1, 2, True])
def test_one_status_throughout_means_all_events(columns, value):
    assert run(columns | {"status": [value] * N})[3] == N


def test_status_is_decoded_before_rows_are_dropped(columns):
    with pytest.raises(ValueError, match="no events in 'status'"):
        run(columns | {"status": [2] + [1] * (N - 1), "x": [None, *columns["x"][1:]]})


@pytest.mark.parametrize(
    ("status", "message"),
    [
        ([0, 1, 2] * 8, r"holds 0, 1, 2\. .*status == 2"),
        (["dead", "alive"] * 12, "holds 'alive', 'dead'.*status == 'dead'"),
        (list(range(N)), "swap the arguments"),
        ([0] * N, "no events in 'status'"),
    ],
)
def test_bad_status(make_table, columns, status, message):
    with pytest.raises(ValueError, match=message):
        run(make_table(columns | {"status": status}))


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, pd.NaT])
@pytest.mark.parametrize("name", ["time", "status", "x"])
@pytest.mark.parametrize("outcome", ["status", "status == 1", "status %in% c(1)", "!(status == 0)"])
def test_missing_values_drop_the_row(columns, missing, name, outcome):
    data = pd.DataFrame(columns | {"unused": [None] * N}, index=[7] * N, dtype=object)
    data.iloc[0, data.columns.get_loc(name)] = missing
    formula = f"Surv(time, {outcome}) ~ x"
    assert run(data, formula) == run({name: values[1:] for name, values in columns.items()})
    assert klr.kernel_logrank(formula, data).n_dropped == 1


def test_missing_values_in_every_kind_of_table(make_table, columns):
    arm = ["a", "b", "None"] * (N // 3)
    gaps = {"status": [None, *map(bool, columns["status"][1:])], "arm": [arm[0], None, *arm[2:]]}
    complete = {name: values[2:] for name, values in (columns | {"arm": arm}).items()}
    assert run(make_table(columns | gaps), f"{FORMULA} + arm") == run(complete, f"{FORMULA} + arm")


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_dtypes(columns, backend):
    data = pd.DataFrame(columns).assign(arm=["a", "b"] * 12, flag=[True, False, False] * 8).astype({"flag": object})
    data.loc[0, "status"], data.loc[1, "arm"], data.loc[2, "flag"] = np.nan, None, None
    formula = f"{FORMULA} + arm + flag"
    assert run(data.convert_dtypes(dtype_backend=backend), formula) == run(data.iloc[3:], formula)


def test_durations_dates_decimals_and_masks(columns):
    durations = [datetime.timedelta(days) for days in columns["time"]]
    entry = [datetime.date(2020, 1, 1 + row) for row in range(N)]
    dated = columns | {"entry": entry, "end": [day + span for day, span in zip(entry, durations, strict=True)]}
    for make in (dict, pd.DataFrame, pl.DataFrame):
        assert run(make(columns | {"time": durations})) == run(columns)
        assert run(make(dated), "Surv(end - entry, status) ~ x") == run(columns)
    assert run(columns | {"x": [Decimal(str(x)) for x in columns["x"]]}) == run(columns)
    assert run(columns | {"x": np.ma.masked_array(columns["x"], np.arange(N) < 2)})[2] == N - 2
    with pytest.raises(ValueError, match="'end' holds dates"):
        run(dated, "Surv(end, status) ~ x")


def test_series_are_read_by_position(columns):
    assert run(columns | {"x": pd.Series(columns["x"], index=range(N, 0, -1))}) == run(columns)


def test_codes_levels_and_scores(columns):
    codes = [1, 2, 3, 3] * 6
    as_factor = run(columns | {"x": codes}, "Surv(time, status) ~ factor(x)")
    assert run(columns | {"x": list(map(str, codes))}) == as_factor
    assert run(columns | {"x": pd.Categorical(codes, [9, 3, 2, 1])}) == as_factor
    assert (
        run(pl.DataFrame(columns).with_columns(x=pl.Series(map(str, codes), dtype=pl.Enum(list("3219"))))) == as_factor
    )
    assert run(columns | {"x": pd.Categorical(codes, ordered=True)}) == run(columns | {"x": codes})


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_units(columns, factor):
    assert run(
        {name: np.multiply(values, factor if name != "status" else 1) for name, values in columns.items()}
    ) == run(columns)


def test_a_huge_time_for_never_does_not_tie_the_others(columns):
    def with_last(time):
        data = columns | {"time": [*columns["time"][:-1], time]}
        return klr.kernel_logrank(FORMULA, data, time_kernel="constant").statistic

    assert with_last(1e15) == with_last(50)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [3, -1] + [2] * 22}, r"'time' is negative in row 2 "),
        ({"time": [np.inf] + [2.0] * 23}, "'time' is infinite in row 1 "),
        ({"time": ["3 days"] * N}, "'time' must be numeric"),
        ({"x": [-np.inf] + [2.0] * 23}, "'x' is infinite in row 1 "),
        ({"x": [1.5] * N}, "No covariate varies: 'x'"),
        ({"x": [None] * N}, "Every row has a missing value, most of them in 'x'"),
        ({"x": [str(k % 12) for k in range(N)]}, "'x' looks like a measurement stored as text"),
        ({"x": ["<0.5"] + [f"{k % 7}.5" for k in range(N - 1)]}, "'<0.5' cannot be read as a number"),
        ({"x": [f"patient {k}" for k in range(N)]}, "'x' has 24 different values in 24 rows, like an id"),
    ],
)
def test_errors_name_the_column(make_table, columns, change, message):
    with pytest.raises(ValueError, match=message):
        run(make_table(columns | change))


def test_malformed_tables(columns):
    with pytest.raises(ValueError, match="'time' has 24 rows but 'x' has 3"):
        run(columns | {"x": [1, 2, 3]})
    with pytest.raises(ValueError, match="2 columns named 'x'"):
        run(pd.DataFrame(columns)[["time", "status", "x", "x"]])
    with pytest.raises(ValueError, match="no rows"):
        run(pd.DataFrame(columns).iloc[:0])
    with pytest.raises(TypeError, match="collect"):
        run(pl.LazyFrame(columns))


def test_a_constant_column_beside_others_is_left_out(columns):
    with pytest.warns(klr.KlrWarning, match="'site' is the same in every row"):
        assert run(columns | {"site": ["a"] * N}, f"{FORMULA} * site") == run(columns)


def test_an_empty_interval_is_named(columns):
    start = [0, 0, 0, columns["time"][3]] + [0] * 20
    with pytest.raises(ValueError, match="'time' is not after 'entry' in row 4 "):
        run(columns | {"entry": start}, "Surv(entry, time, status) ~ x")


def test_splitting_rows_and_strata_without_events_change_no_score(columns):
    whole = pd.DataFrame(columns).assign(start=0.0, centre=1)
    halves = [whole.assign(time=whole["time"] / 2, status=0), whole.assign(start=whole["time"] / 2)]
    options = {"kernel": "fisher", "time_kernel": "constant"}
    formula = "Surv(start, time, status) ~ x + strata(centre)"
    split = klr.kernel_logrank(formula, pd.concat([*halves, whole.assign(status=0, centre=0)]), **options)
    assert split.statistic == pytest.approx(klr.kernel_logrank(formula, whole, **options).statistic)


def test_the_time_of_entry_can_be_a_covariate(columns):
    data = columns | {"entry": np.array(columns["x"]) / 2}
    assert run(data, "Surv(entry, time, status) ~ entry") == run(data, "Surv(entry, time, status) ~ x")


def test_outcome_columns_among_array_covariates_are_refused(lung):
    for name in ("time", "status"):
        with pytest.raises(ValueError, match=f"'{name}' is a column of the outcome"):
            klr.kernel_logrank(klr.Surv(lung["time"], lung["status"]), lung[["age", name]])


def test_a_measurement_stored_as_a_factor(lung):
    data = lung.assign(x=pd.Categorical(np.where(lung["age"] < 45, "<45", lung["age"].astype(str))))
    with pytest.raises(ValueError, match="looks like a measurement"):
        run(data)
    assert run(data, "Surv(time, status) ~ factor(x)")[2] == len(lung)


def test_rounding_error_does_not_set_the_bandwidth(lung):
    change, before = np.where(lung.index % 9 == 0, lung["age"] / 10, 0.3), lung["age"] * 1.37
    assert run(lung.assign(x=(before + change) - before))[0] == run(lung.assign(x=change))[0].expected
