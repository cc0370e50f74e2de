"""optHSIC (Rindt, Sejdinovic and Steinsaltz, arXiv:1906.03866), the paper's second comparator."""

from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.solvers.distances import squared_distances
from klr.data.build import build_study
from klr.data.covariates import standardised
from klr.data.study import Study
from klr.formula.model import model_frame
from klr.inference.analysis import require_covariates
from klr.inference.options import key_and_seed
from klr.support.extras import require
from klr.support.messages import whole_number
from klr.support.warnings import collect_warnings


def opthsic(formula: Any, data: Any = None, *, n_resamples: int = 1999, rng: Any = None) -> float:
    """The p-value of optHSIC with the Brownian kernel, as a comparator. Needs the extra `opthsic`.

    Optimal transport turns the censored data into uncensored data, on which a permutation test of
    distance covariance is run. It solves one transport problem for each event, so it is slow.
    """
    n_resamples, random = whole_number("n_resamples", n_resamples), np.random.default_rng(key_and_seed(rng)[0])
    with collect_warnings(pass_on=True):
        frame = model_frame(formula, data)
        study = build_study(frame)
        require_covariates(frame, study)
    if study.start is not None or study.stratum is not None or not study.design.ordinary:
        raise ValueError("optHSIC is not defined for strata, clusters or delayed entry. Use kernel_logrank.")
    x = standardised(study.covariates.design(study.covariates.values))
    distances = np.sqrt(squared_distances(x, x))
    times = _uncensored_times(study, distances, random)
    distances -= distances.mean(axis=0)
    distances -= distances.mean(axis=1, keepdims=True)

    def distance_covariance(values: Array) -> float:
        return float(np.einsum("ij,ij->", distances, np.abs(values[:, None] - values)))

    permuted = np.array([distance_covariance(random.permutation(times)) for _ in range(n_resamples)])
    return float(1 + np.count_nonzero(permuted >= distance_covariance(times) * (1 - 1e-9))) / (1 + n_resamples)


def _uncensored_times(study: Study, distances: Array, random: np.random.Generator) -> Array:
    """Give each event's time to a row without one, drawn from the optimal coupling with the risk set."""
    transport = require("ot", "opthsic", "optHSIC")
    times, waiting = np.full(study.n, study.stop[0]), np.arange(study.n)
    for row in np.flatnonzero(study.event)[::-1]:  # rows 0 to `row` are still at risk
        # Shuffled, so that the solver's way of breaking ties cannot favour any row.
        at_risk, waiting = random.permutation(row + 1), random.permutation(waiting)
        plan = transport.emd([], [], distances[np.ix_(at_risk, waiting)], numItermax=10**7)
        chances = plan[at_risk == row][0]
        chosen = random.choice(len(waiting), p=chances / chances.sum())
        times[waiting[chosen]] = study.stop[row]
        waiting = np.delete(waiting, chosen)
    return times
