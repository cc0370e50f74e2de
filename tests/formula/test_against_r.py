"""Our evaluation against R's model.frame and terms."""

import json

import numpy as np
import pytest

import klr
from klr.formula.model import model_frame

RIGHT_SIDES = (
    """
age | age + sex | age + age | . | . - inst | . - inst - `meal cal` + log(age) | age - 1 | 0 + age | (age + sex)
log(ph.ecog + 1) | log2(age) + log10(age) | log1p(ph.ecog) | sqrt(age) | exp(age/50) | abs(wt.loss) | log(age, 2)
log(age, base = 10) | scale(wt.loss) | rank(age) | I(age^2) | I(-age^2) | I(2^-ph.ecog) | I(ph.ecog^2^0.5)
I(age - 5 - ph.ecog) | I(age/2/sex) | I(age/2 * sex) | I(age%%10) | I(-age%/%7) | I((age + 1) * 2) | I(age * 1e-2)
I(age**2) | I(age * .5 + 1L) | age > 60 | (age >= 60) + (sex != 1) | I(age < 60 & wt.loss > 0) | !(sex == 1)
I(!sex == 1 & age <= 70) | I(sex %in% c(1, 3)) | I(age %in% 50:60) | I(arm %in% c("a", 'c')) | I(arm == "b")
I((age > 60) + (sex == 2)) | is.na(wt.loss) | factor(ph.ecog) | as.factor(sex) + arm | `meal cal` | log(`meal cal`)
age:sex | age * sex | age * sex * arm | age * sex - age | (age + sex):arm | (age + sex + arm)^2 | arm/age
sex:age + age:sex | age * (sex + arm) - age:arm | I(sex == TRUE) | I(1 - -age)
""".replace("\n", " | ")
    .strip(" |")
    .split(" | ")
)
RIGHT_SIDES += ["I(age > 70 | wt.loss > 5)", "I(sex == 1 | age > 60 & ph.ecog == 0)"]


@pytest.fixture(scope="module")
def data():
    lung = klr.datasets.load_lung().rename(columns={"meal.cal": "meal cal"})
    return lung.assign(arm=np.array(list("abc"))[np.arange(len(lung)) % 3])


@pytest.fixture(scope="module")
def in_r(rscript, data):
    formulas = ", ".join(f"Surv(time, status) ~ {side}" for side in RIGHT_SIDES)
    return rscript(
        f"""
        lapply(list({formulas}), function(formula) {{
          frame <- model.frame(formula, d, na.action = na.pass)
          factors <- attr(terms(frame), "factors") > 0
          values <- function(column) if (is.factor(column)) as.character(column) else as.vector(column)
          lapply(seq_len(ncol(factors)), function(term) unname(lapply(frame[factors[, term]], values)))
        }})""",
        d=data,
    )


def canonical(terms):
    def rounded(value):
        return value if isinstance(value, str | None) else f"{value + 0.0:.10g}"

    return sorted(sorted(json.dumps([rounded(value) for value in column]) for column in term) for term in terms)


@pytest.mark.parametrize("place", range(len(RIGHT_SIDES)), ids=RIGHT_SIDES)
def test_terms_and_values(data, in_r, place):
    covariates = model_frame(f"Surv(time, status) ~ {RIGHT_SIDES[place]}", data).covariates

    def values(column):
        labelled = column.kind in ("text", "factor")
        return [None if np.isnan(v) else column.levels[int(v)] if labelled else v for v in column.values.tolist()]

    columns = {column.name: values(column) for column in covariates.variables}
    assert canonical([columns[name] for name in term] for term in covariates.terms) == canonical(in_r[place])
