"""A problem's score, split among the units that a null treats as independent."""

from collections.abc import Iterator

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.memory import require_memory
from klr.core.solvers.cluster_scores import Products, model_products, products, slopes_on_model, unit_scores
from klr.core.solvers.unit_signs import MemberScores, Units
from klr.inference.problem import Problem

_NEGLIGIBLE = {False: 1e-6, True: 1e-11}  # by whether the solver is exact
_MOST_UNITS = 1 << 15


def member_products(problem: Problem, n_units: int, exact: bool) -> Iterator[Products]:
    solver, risk, tables = problem.features, problem.form.risk, {}
    for k, t in problem.form.members:
        if k not in tables:
            require_memory(32.0 * risk.n_rows * solver.features[k].rank, "The rows' scores", "Test fewer covariates.")
            tables = {k: solver.evaluate(solver.features[k], np.arange(risk.n_rows))}
        yield products(risk, tables[k], solver.times(t, risk.whole), min(n_units, _MOST_UNITS), _NEGLIGIBLE[exact])


def _member(pairs: Products, scores: Array, size: float) -> MemberScores:
    squares = pairs.score**2 / size
    return MemberScores(float(squares.sum()), scores / np.sqrt(size), float(squares[~pairs.kept].sum()))


def event_units(problem: Problem, exact: bool) -> Units:
    """Each event's own term, as in the wild bootstrap of independent rows, for one of the subjects in its row."""
    risk, model, members = problem.form.risk, problem.form.model, []
    counts, unit = risk.event_weight, np.zeros(risk.n_rows, np.int64)
    unit[risk.event_row] = np.arange(risk.n_events)
    for pairs in member_products(problem, risk.n_events, exact):
        scores = unit_scores(risk, pairs, unit, 1 / risk.case_weight, compensated=False)
        if model is not None:
            root = np.sqrt(counts)[:, None]
            scores -= model.residual_basis @ (model.residual_basis.T @ (root * scores)) / root
        members.append(_member(pairs, scores * np.sqrt(risk.tie_variance / counts)[:, None], risk.size))
    return Units(members, counts)


class RobustUnits:
    """Clusters, or else rows, with their whole scores."""

    def __init__(self, problem: Problem, exact: bool) -> None:
        risk, model, design = problem.form.risk, problem.form.model, problem.study.design
        self.unit = np.arange(risk.n_rows) if design.cluster is None else design.cluster
        counts = design.counts if design.cluster is None else None
        self.factor = np.ones(risk.n_rows) if counts is None else 1 / counts
        own = None if model is None else model_products(model)
        members = []
        self.pairs = []
        for pairs in member_products(problem, int(self.unit.max()) + 1, exact):
            scores = unit_scores(risk, pairs, self.unit, self.factor)
            if own is not None:
                scores -= unit_scores(risk, own, self.unit, self.factor) @ slopes_on_model(risk, pairs, own)
            members.append(_member(pairs, scores, risk.size))
            self.pairs.append(pairs)
        self.units = Units(members, counts)
