"""Functions that choose, cap, cut and convert, against R."""

import numpy as np
import pytest

import klr
from klr.data.table import Table
from klr.formula.expressions import evaluate
from klr.formula.parser import parse

EXPRESSIONS = (
    """
ifelse(sex == 1, age, wt.loss) | ifelse(wt.loss > 5, "lost", "kept") | ifelse(age > 60, NA, arm) | ifelse(ph.ecog, 1, 0)
ifelse(wt.loss > 0, log(wt.loss), 0) | ifelse(age < 50, "a", ifelse(age < 70, 1.5, sex))
ifelse(sex == 1, TRUE, age > 60) | pmin(wt.loss, age, na.rm = TRUE)
ifelse(no = 0, yes = age, test = sex == 2) | pmin(time, 365) | pmax(wt.loss, 0, ph.ecog)
pmax(meal.cal, wt.loss, na.rm = T) | pmin(age, Inf) | cut(age, 3) | cut(meal.cal, 7) | cut(age, c(0, 60, 70, Inf))
cut(wt.loss, c(10, -Inf, 0, Inf), right = FALSE) | cut(age, c(39, 60, 82), include.lowest = TRUE) | cut(age, 3:9 * 10)
cut(age, c(39, 60, 82), right = FALSE, include.lowest = TRUE) | cut(age, c(0, 50, 70, 99), c("young", "mid", "young"))
cut(age, 4, labels = FALSE) | cut(age, 2, labels = 1:2) | cut(meal.cal, c(0, 1000.5, 1001, 5000), dig.lab = 2)
cut(age, quantile(age), include.lowest = TRUE) | cut(age, quantile(age, 0:3/3), include.lowest = TRUE)
cut(age, c(-Inf, median(age), Inf)) | cut(age, 3, ordered_result = TRUE) > "(39,53.3]" | age > median(age)
wt.loss - median(wt.loss, na.rm = TRUE) | age - mean(age) | age >= quantile(age, 0.75) | interaction(sex, arm)
interaction(arm, ph.ecog, age > 60, sep = "_", drop = TRUE) | as.numeric(factor(arm)) | as.numeric(age > 60)
as.numeric(cut(age, 3)) | as.numeric(as.character(factor(ph.ecog))) | as.numeric(interaction(sex, arm))
""".strip()
    .replace("\n", " | ")
    .split(" | ")
)


@pytest.fixture(scope="module")
def data():
    lung = klr.datasets.load_lung()
    return lung.assign(arm=np.array(list("abc"))[np.arange(len(lung)) % 3])


@pytest.fixture(scope="module")
def in_r(rscript, data):
    return rscript(f"with(d, list({', '.join(EXPRESSIONS)}))", d=data)


def computed(expression, data):
    column = evaluate(parse(expression), Table(data))
    labelled = column.kind in ("text", "factor")
    return [None if np.isnan(v) else column.levels[int(v)] if labelled else v for v in column.values.tolist()]


@pytest.mark.parametrize("place", range(len(EXPRESSIONS)), ids=EXPRESSIONS)
def test_equal_to_r(data, in_r, place):
    expected = [float(value) if isinstance(value, bool) else value for value in in_r[place]]
    assert computed(EXPRESSIONS[place], data) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("wt.loss > median(wt.loss)", "Add na.rm = TRUE"),
        ("ifelse(sex == 1, age)", "takes test, yes, no"),
        ("ifelse(sex == 1, log(wt.loss), 0)", "undefined in rows"),
        ("pmin(age, arm)", "needs numbers"),
        ("cut(age, c(1, 1, 99))", "different numbers"),
        ("cut(age, 3, labels = c('a', 'b'))", "3 intervals, but has 2 labels"),
        ("age > quantile(age)", "one probability"),
        ("arm %in% c('a', NA)", "Use is.na"),
    ],
)
def test_refusals(data, expression, message):
    with pytest.raises(ValueError, match=message):
        computed(expression, data)


@pytest.mark.parametrize(
    ("expression", "message", "expected"),
    [
        ("cut(x, c(10, 20, 30))", "outside the breaks of cut.. in row 1 ", [None, "(10,20]", "(20,30]"]),
        ("as.numeric(factor(x))", "numbers the levels", [1, 2, 3]),
        ("as.numeric(text)", "cannot read '<2'", [1.5, None, 3]),
    ],
)
def test_what_r_loses_silently_warns(expression, message, expected):
    with pytest.warns(klr.KlrWarning, match=message):
        assert computed(expression, {"x": [10, 20, 30], "text": ["1.5", "<2", " 3"]}) == expected


def test_combinations_that_print_alike_stay_apart():
    assert len(set(computed("interaction(a, b)", {"a": [1, 1.2], "b": [2.5, 5]}))) == 2


def test_strata_under_any_prefix(data):
    assert klr.cox_test("survival:::Surv(time, status) ~ age + survival:::strata(sex)", data).n_strata == 2


def test_capped_follow_up(data):
    capped = data.assign(status=(data.status == 2) & (data.time <= 365), time=data.time.clip(upper=365))
    result = klr.cox_test("Surv(pmin(time, 365), status == 2 & time <= 365) ~ age", data)
    assert result.statistic == klr.cox_test("Surv(time, status) ~ age", capped).statistic


def test_follow_up_ends_at_a_quoted_date():
    dates = {"entry": ["2019-12-01", "2019-12-01"], "exit": ["2019-12-11", "2020-06-01"]}
    data = {name: np.array(values, "datetime64[D]") for name, values in dates.items()}
    assert computed("pmin(exit, '2020-01-01') - entry", data) == [10, 31]


def test_the_witness_does_not_take_the_median_of_new_data(data):
    result = klr.kernel_logrank("Surv(time, status) ~ I(age > median(age))", data, n_resamples=9)
    with pytest.raises(ValueError, match="depends on the whole column"):
        result.witness([100], {"age": [70, 80]})


def test_pairs_of_combined_groups():
    colon, options = klr.datasets.load_colon(), {"n_resamples": 999, "rng": 0, "control": "Obs.0"}
    table = klr.pairwise_logrank("Surv(time, status) ~ rx + adhere", colon, correction="bonferroni", **options)
    joined = klr.pairwise_logrank("Surv(time, status) ~ interaction(rx, adhere)", colon, correction="BH", **options)
    assert table.pvalue.tolist() == joined.pvalue.tolist()
    np.testing.assert_allclose(table.adjusted_pvalue, np.minimum(5 * table.pvalue, 1))
    ordered = np.sort(joined.pvalue)[::-1]
    np.testing.assert_allclose(
        np.sort(joined.adjusted_pvalue)[::-1], np.minimum.accumulate(ordered * 5 / [5, 4, 3, 2, 1])
    )
