"""A problem's score, split among the units that a null treats as independent."""

from collections.abc import Iterator

import numpy as np

from klr.core.risk.influence import Products, unit_influence
from klr.core.runtime.jit import Array
from klr.core.runtime.memory import require_memory
from klr.core.solvers.products import FEW_COORDINATES, products, score_of
from klr.core.solvers.unit_signs import MemberScores, Units
from klr.inference.problem import Problem

LEADING = 4  # covariate features, along which leverage is measured
_NEGLIGIBLE = {False: 1e-5, True: 1e-11}  # by whether the solver is exact


def member_products(problem: Problem, n_units: int, exact: bool) -> Iterator[tuple[Products, Array]]:
    """For each member, with its score."""
    solver, risk, tables = problem.features, problem.form.risk, {}
    # The order of a variable's levels must not decide which features lead. The omnibus kernels' are axes already.
    variables = problem.study.covariates.variables
    by_level = not problem.family.omnibus and any(len(one.distinct()) <= FEW_COORDINATES for one in variables)
    for k, t in problem.form.members:
        if k not in tables:
            require_memory(32.0 * risk.n_rows * solver.features[k].rank, "The rows' scores", "Test fewer covariates.")
            tables = {k: solver.evaluate(solver.features[k], np.arange(risk.n_rows))}
        rotate = by_level and solver.features[k].rank > LEADING
        pairs = products(risk, tables[k], solver.times(t, risk.whole), n_units, _NEGLIGIBLE[exact], rotate=rotate)
        require_memory(8.0 * n_units * pairs.size, "The clusters' scores", "Test fewer covariates at once.")
        yield pairs, score_of(risk, pairs)


def member_scores(pairs: Products, score: Array, scores: Array, size: float) -> MemberScores:
    """`scores` is scaled in place."""
    squares = score**2 / size
    scores /= np.sqrt(size)
    return MemberScores(float(squares.sum()), scores, float(squares[~pairs.kept].sum()))


def event_units(problem: Problem, exact: bool) -> Units:
    """Each event's own term, as in the wild bootstrap of independent rows, for one of the subjects in its row."""
    risk, model, members = problem.form.risk, problem.form.model, []
    counts, unit = risk.event_weight, np.zeros(risk.n_rows, np.int64)
    unit[risk.event_row] = np.arange(risk.n_events)
    for pairs, score in member_products(problem, risk.n_events, exact):
        scores = unit_influence(risk, pairs, unit, 1 / risk.case_weight, exposure=False)
        if model is not None:
            root = np.sqrt(counts)[:, None]
            scores -= model.residual_basis @ (model.residual_basis.T @ (root * scores)) / root
        members.append(member_scores(pairs, score, scores * np.sqrt(risk.tie_variance / counts)[:, None], risk.size))
    return Units(members, counts)
