"""ns(), bs() and poly() against R's, and as the user meets them in plots and the witness."""

import pickle

import numpy as np
import pytest

import klr
from klr.formula.model import model_frame

BASES = (
    """
ns(age) | ns(age, 2) | ns(age, df = 4) | splines::ns(wt.loss, 3) | ns(age, knots = c(70, 55)) | ns(log(age), 3)
ns(age, 4, intercept = TRUE) | ns(age, 3, Boundary.knots = c(50, 75)) | ns(nodes, 3) | ns(df = 3, x = age)
bs(age) | bs(age, 6) | bs(age, df = 4, degree = 1) | bs(wt.loss, knots = 5, degree = 2) | bs(age, 5, intercept = T)
bs(nodes, 5) | poly(age) | poly(age, 3) | poly(meal, degree = 6) | poly(age, 2, raw = TRUE) | ns(age, 3):sex
ns(age, 2):poly(meal, 2)
""".strip()
    .replace("\n", " | ")
    .split(" | ")
)


@pytest.fixture(scope="module")
def data():
    lung = klr.datasets.load_lung()
    return lung.assign(meal=lung["meal.cal"].fillna(900), nodes=np.maximum(lung.age - 62, 0))


@pytest.fixture(scope="module")
def in_r(rscript, data):
    formulas = ", ".join(f"~ 0 + {basis}" for basis in BASES)
    code = f"lapply(list({formulas}), function(f) model.matrix(f, model.frame(f, d, na.action = na.pass)))"
    return rscript(f"library(splines); {code}", d=data)


@pytest.mark.parametrize("place", range(len(BASES)), ids=BASES)
def test_equal_to_r(data, in_r, place):
    terms = model_frame(f"Surv(time, status) ~ {BASES[place]}", data).covariates
    columns = {column.name: column.values for column in terms.variables}
    design = np.array([np.prod([columns[name] for name in term], axis=0) for term in terms.terms]).T
    np.testing.assert_allclose(design, np.array(in_r[place], float), atol=1e-11, rtol=1e-10)


def test_bs_is_extrapolated_as_in_r(rscript, data):
    basis = "bs(age, 5, Boundary.knots = c(50, 75))"
    with pytest.warns(klr.KlrWarning, match="beyond its boundary knots"):
        columns = model_frame(f"Surv(time, status) ~ {basis}", data).covariates.variables
    expected = rscript(f"with(d, splines::{basis})[, ]", d=data)
    np.testing.assert_allclose(np.array([column.values for column in columns]).T, expected, atol=1e-10)


def test_a_knot_on_the_upper_boundary_moves_inside(data):
    columns = model_frame("Surv(time, status) ~ ns(-nodes, 3)", data).covariates.variables
    assert np.linalg.matrix_rank([np.ones(len(data)), *(column.values for column in columns)]) == 4


@pytest.mark.parametrize("basis", ["ns(age, 3)", "bs(age, 5)", "poly(age, 2)", "ns(log(age), 2)"])
def test_witness_takes_the_variable(data, basis):
    formula = f"Surv(time, status) ~ {basis} + sex"
    result = pickle.loads(pickle.dumps(klr.kernel_logrank(formula, data, n_resamples=9)))
    columns = {column.name: column.values[:5] for column in model_frame(formula, data).covariates.variables}
    np.testing.assert_allclose(result.witness([200], data[:5]), result.witness([200], columns), atol=1e-12)


def test_the_report_names_a_basis_once(data):
    result = klr.cox_test("Surv(time, status) ~ sex", data, adjust="ns(age, 3) + poly(meal, 2)")
    assert result.adjust == "ns(age, 3) + poly(meal, 2)"


def test_plots_show_the_variable(data):
    result = klr.kernel_logrank(
        "Surv(time, status) ~ poly(age, 2) + sex", data, kernel="linear", time_kernel="constant", n_resamples=9
    )
    age, _ = result.plot()
    x, y = age.lines[0].get_data()
    assert (age.get_xlabel(), x[0], x[-1]) == ("age", 39, 82)
    np.testing.assert_allclose(np.polyval(np.polyfit(x, y, 2), x), y, atol=1e-9)
    assert result.plot_curves().get_legend().get_title().get_text() == "age"


def test_r_plots_and_evaluates_by_the_variable(rscript, r_environment, data):
    found = rscript(
        """
        library(klr); library(splines); pdf(NULL)
        lapply(c(Surv(time, status) ~ ns(age, 3), Surv(time, status) ~ poly(age, 2), Surv(time, status) ~ nsk(age, 3)),
          function(formula) {
            result <- kernel_logrank(formula, d, subset = sex == 1, n_resamples = 9)
            list(name = plot(result)$panels[[1]]$name, at = c(witness(result, 200, data.frame(age = c(50.5, 90)))))
          })""",
        r_environment,
        d=data,
    )
    assert [one["name"] for one in found] == ["age"] * 3
    for basis, one in zip(["ns(age, 3)", "poly(age, 2)"], found, strict=False):
        table = klr.data.table.Table(data, subset=(data.sex == 1).to_numpy())
        result = klr.kernel_logrank(f"Surv(time, status) ~ {basis}", table, n_resamples=9)
        np.testing.assert_allclose(one["at"], result.witness(200, {"age": [50.5, 90]})[0], rtol=1e-7)
    assert [value is None for value in found[2]["at"]] == [False, True]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ns(age, 2.5)", "df must be a whole number"),
        ("ns(age, dof = 3)", "not 'dof'"),
        ("ns(age, knots = 200)", "from 39 to 82"),
        ("poly(sex, 2)", "degree can be 1 at most"),
        ("log(ns(age, 3))", "must be a term"),
        ("ns(log(nodes), 3)", "infinite in rows"),
        ("ns(time, 3)", "outcome's own columns"),
    ],
)
def test_refusals(data, term, message):
    with pytest.raises(ValueError, match=message):
        model_frame(f"Surv(time, status) ~ {term}", data)
