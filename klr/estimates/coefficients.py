"""A Cox model as its formula has it, with a coefficient for each of the columns that R would give it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from klr.core.risk.coxfit import RANK_TOLERANCE
from klr.core.runtime.jit import Array
from klr.core.tails.pooling import NORMAL
from klr.data.covariates import Covariates, Standardiser
from klr.data.study import Study
from klr.estimates.fit import UNBOUNDED, Fit
from klr.estimates.terms import Term
from klr.plots.labels import ratio_labels
from klr.storage.plain import Plain
from klr.storage.question import check_level


class LinearFit(NamedTuple):
    likelihood: float  # the log partial likelihood
    rows: list[Plain]  # one a coefficient. An infinite one has the standard error 0, because JSON has no infinity


def linear_fit(study: Study, *blocks: Covariates) -> LinearFit:
    """A column that the earlier ones determine is left out."""
    found = [one for block in blocks for term in block.terms for one in _columns(block, term)]
    matrix = np.column_stack([np.zeros(study.n), *(values for values, _ in found)])
    scale = Standardiser.fit(matrix)
    matrix = scale(matrix)

    def fit_of(columns: list[int]) -> Fit:
        return Fit(study, {}, [Term(lambda _: matrix[:, columns])])

    empty = fit_of(list(range(matrix.shape[1]))).near
    if not (kept := _independent(empty.information, RANK_TOLERANCE * 10 * study.n_events)):
        return LinearFit(empty.value, [])
    fit = fit_of(kept).solve()
    variances, units = fit.covariance.diagonal(), (scale.unit * scale.spread)[kept]
    errors = np.sqrt(variances) * (variances * fit.ridge < UNBOUNDED) / units
    rows = zip(kept, (fit.coefficients / units).tolist(), errors.tolist(), strict=True)
    return LinearFit(fit.near.value, [found[k - 1][1] | {"coefficient": b, "std_error": se} for k, b, se in rows])


def _columns(block: Covariates, term: tuple[str, ...]) -> Iterator[tuple[Array, Plain]]:
    """The cells without a first level come first, so that the others are the ones to be left out."""
    factors, columns = [block[name] for name in term if block.is_factor(name)], block.term_columns(term, block.values)
    firsts = [one.distinct()[0] for one in factors]
    cells = block.cells(term) if factors else np.zeros((1, 0))
    for place in np.argsort((cells == firsts).sum(axis=1), kind="stable"):
        levels = {one.name: one.labels(np.array([code]))[0] for one, code in zip(factors, cells[place], strict=True)}
        if len(term) > 1:
            contrast = "product of " + " and ".join(levels.get(name, f"1 unit of {name}") for name in term)
        elif factors:
            contrast = f"{levels[term[0]]} against {factors[0].labels(np.array(firsts))[0]}"
        else:
            contrast = "per unit"
        yield columns[:, place], {"term": ":".join(term), "contrast": contrast}


def _independent(information: Array, floor: float) -> list[int]:
    """By Gaussian elimination, in the columns' order."""
    left, kept = information.copy(), []
    for column in range(len(left)):
        if left[column, column] > floor:
            kept.append(column)
            later = slice(column + 1, None)
            left[later, later] -= np.outer(left[later, column], left[column, later] / left[column, column])
    return kept


def coefficient_table(rows: list[Plain], level: float) -> pd.DataFrame:
    from scipy.special import stdtrit

    if not rows:
        raise ValueError("This result was stored without its coefficients. Run cox_test again.")
    table = pd.DataFrame(rows)
    z = -stdtrit(table.pop("df") if "df" in table else NORMAL, (1 - check_level(level)) / 2)  # pooled rows have df
    estimate, error = table.pop("coefficient"), table.pop("std_error").replace(0, np.nan)
    estimate = estimate.where(error.notna(), np.sign(estimate) * np.inf)
    with np.errstate(over="ignore"):
        lower, upper = np.exp(estimate - z * error), np.exp(estimate + z * error)
        return table.assign(hazard_ratio=np.exp(estimate), lower=lower, upper=upper)


def describe_coefficients(rows: list[Plain]) -> list[str]:
    lines = []
    for term, contrast, *numbers in coefficient_table(rows, 0.95).itertuples(index=False):
        ratio, lower, upper = ratio_labels(*numbers)
        limits = "no limits" if np.isnan(numbers[1]) else f"95% CI {lower} to {upper}"
        lines.append(f"{term}, {contrast}: {ratio} ({limits})")
    return lines
