import numpy as np
import pandas as pd
import pytest

import klr
from klr.formula.model import model_frame


def statistic(formula, data, **options):
    return klr.kernel_logrank(formula, data, n_resamples=9, **options).statistic


@pytest.mark.parametrize(
    "outcome",
    [
        "Surv(time, status == 2)",
        "Surv(event = status, time = time)",
        "Surv(time, event = status > 1, type = 'right')",
        "survival::Surv(`time`, status %in% c(2))",
        "Surv(time / 30.44, !(status == 1))",
        "Surv(0 * time, time, status)",
    ],
)
def test_outcomes(lung, outcome):
    assert statistic(f"{outcome} ~ age", lung) == pytest.approx(statistic("Surv(time, status) ~ age", lung))


def test_surv_of_time_alone_has_no_censoring(lung):
    assert klr.kernel_logrank("Surv(time) ~ age", lung).n_events == len(lung)


def test_dot_leaves_out_the_outcome_strata_and_adjustment(lung):
    frame = model_frame("Surv(time, status == 2) ~ . - meal.cal + strata(inst)", lung, "age + ph.ecog")
    assert [column.name for column in frame.covariates.variables] == ["sex", "ph.karno", "pat.karno", "wt.loss"]


def test_a_removed_column_drops_no_rows(lung):
    assert klr.kernel_logrank("Surv(time, status) ~ age + wt.loss - wt.loss", lung).n_dropped == 0


def test_patsy_c_is_factor(lung):
    assert statistic("Surv(time, status) ~ C(inst)", lung) == statistic("Surv(time, status) ~ factor(inst)", lung)


def test_interactions_matter_to_linear_kernels_only(lung):
    plain, crossed = "Surv(time, status) ~ age + sex", "Surv(time, status) ~ age * sex"
    with pytest.warns(klr.KlrWarning, match="no test of the interaction"):
        assert statistic(crossed, lung) == statistic(plain, lung) == statistic("Surv(time, status) ~ age:sex", lung)
    by_hand = statistic(f"{plain} + I(age * sex)", lung, kernel="linear")
    assert statistic(crossed, lung, kernel="linear") == pytest.approx(by_hand)


def test_missing_values_stay_missing_where_r_would_invent_one():
    data = {"time": [1, 2, 3], "status": [1, 1, 1], "x": [5, None, 2]}
    for side in ("rank(x)", "x %in% c(5)"):
        assert np.isnan(model_frame(f"Surv(time, status) ~ {side}", data).covariates.variables[0].values[1])


def test_ordered_factors_compare_by_level():
    data = {"time": [1, 2, 3], "stage": pd.Categorical(["low", "mid", "high"], ["low", "mid", "high"], ordered=True)}
    assert model_frame("Surv(time) ~ stage >= 'mid'", data).covariates.variables[0].values.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, status) ~ agee", "Did you mean 'age'"),
        ("Surv(time, status) ~ age - Sex", "Did you mean 'sex'"),
        ("Surv(time, status) ~ age + + ", r"the formula ends(.|\n)*character 30"),
        ("Surv(time, status ~ age", "closing bracket"),
        ("Surv(time, status) ~ wt loss", "backticks"),
        ("Surv(time, status = 2) ~ age", "To compare, write =="),
        ("Surv(time, status) ~ age * cluster(inst)", r"cluster\(\) is not supported"),
        ("Surv(time, status) ~ age + offset(sex)", r"offset\(\) is not supported"),
        ("Surv(time, status) ~ age + (1 | inst)", "Random effects"),
        ("Surv(time, status) ~ age:strata(sex)", "term of its own"),
        ("Surv(time, status, type = 'left') ~ age", "type 'left' is not supported"),
        ("Surv(time, age, type = 'interval2') ~ sex", "type 'interval2' is not supported"),
        ("time ~ age", "must be written as Surv"),
        ("Surv(time, status)", "one ~"),
        ("Surv(time, status) ~ 1", "no covariate"),
        ("Surv(time, status) ~ log(time)", "outcome's own columns"),
        ("Surv(time, status) ~ log(wt.loss)", r"log\(wt.loss\) is undefined in rows"),
        ("Surv(time, status) ~ log(ph.ecog)", r"'log\(ph.ecog\)' is infinite in rows"),
        ("Surv(time, status) ~ __import__('os').system('true')", "Expected an operator"),
        ("Surv(time, status) ~ system('true')", "not a function that formulas can use"),
        ("Surv(time, status) ~ " + "(" * 500 + "age" + ")" * 500, "nested more than 50"),
        ("Surv(time, status) ~ " + "age + sex - " * 500 + "age", "nested more than 50"),
        ("Surv(time, status) ~ " + "age + " * 5000, "the limit is 20,000"),
        ("Surv(time, status) ~ " + " * ".join(f"I(age + {k})" for k in range(40)), "more than 50,000 terms"),
        ("Surv(time, status) ~ age %in% 1:1e12", "at most 100,000 values"),
    ],
    ids=lambda value: value[:50],
)
def test_refusals(lung, formula, message):
    with pytest.raises(ValueError, match=message):
        klr.kernel_logrank(formula, lung)


def test_a_syntax_error_points_at_its_place(lung):
    with pytest.raises(ValueError, match="Unexpected") as caught:
        klr.kernel_logrank("Surv(time, status) ~ age $ sex", lung)
    source, pointer = str(caught.value).splitlines()[1:]
    assert source[pointer.index("^")] == "$"


@pytest.mark.parametrize(("side", "message"), [("age^2", r"write I\(age\^2\)"), ("sex + age > 60", "one logical")])
def test_what_r_reads_surprisingly_gets_a_warning(lung, side, message):
    with pytest.warns(klr.KlrWarning, match=message):
        klr.kernel_logrank(f"Surv(time, status) ~ {side}", lung)


def test_a_long_sum_is_not_deep():
    data = {f"gene{k}": [1.0, 2.0] for k in range(1500)}
    assert len(model_frame("Surv(time) ~ " + " + ".join(data), data | {"time": [1, 2]}).covariates.terms) == 1500


def test_a_level_that_does_not_exist_is_named(lung):
    data = lung.assign(state=np.where(lung["status"] == 2, "Dead", "Alive"))
    for status in ("state != 'alive'", "0 != state"):
        with pytest.raises(ValueError, match=r"'state' has no level .* It has 'Alive', 'Dead'"):
            klr.kernel_logrank(f"Surv(time, {status}) ~ age", data)
    with pytest.warns(klr.KlrWarning, match='no level "Lost"'):
        assert klr.kernel_logrank("Surv(time, state %in% c('Dead', 'Lost')) ~ age", data).n_events == 165


def test_dates_compare_with_quoted_dates_only():
    data = {"time": [1, 2], "day": pd.to_datetime(["2020-01-01", "2020-01-02"])}
    assert model_frame("Surv(time) ~ day >= '2020-01-02'", data).covariates.variables[0].values.tolist() == [0, 1]
    with pytest.raises(ValueError, match="Write a date in quotes"):
        model_frame("Surv(time) ~ I(day >= 2020-01-02)", data)
