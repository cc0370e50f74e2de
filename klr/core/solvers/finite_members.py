"""Members whose G is F F' for a few exact features, such as the log-rank test, need no pass over pairs of events."""

from collections.abc import Callable

import numpy as np

from klr.core.runtime.workers import Workers
from klr.core.solvers.features import build_features
from klr.core.solvers.form import QuadraticForm, Resampled
from klr.core.solvers.lowrank import FeatureForm

FEWEST_EVENTS = 256  # below this, pairs are cheap
_EVENTS_A_FEATURE = 16


def finite_members_apart(
    form: QuadraticForm,
    workers: Workers,
    on_pairs: Callable[[QuadraticForm], Resampled],
    on_features: Callable[[FeatureForm], Resampled],
) -> Resampled:
    """Resample each member in the cheaper of two exact ways, which must use the same draws."""
    finite = [member for member in range(len(form.members)) if _is_finite(form, member)]
    if not finite:
        return on_pairs(form)
    others, part = [member for member in range(len(form.members)) if member not in finite], form.only(finite)
    found = [on_features(FeatureForm(part, [build_features(time, workers) for time in part.time_kernels], workers))]
    found += [on_pairs(form.only(others))] if others else []
    order = np.argsort(finite + others)
    return Resampled(*(np.concatenate(arrays)[order] for arrays in zip(*found, strict=True)))


def _is_finite(form: QuadraticForm, member: int) -> bool:
    k, t = form.members[member]
    features, weight = form.kernels[k].finite_features, form.time_kernels[t].finite_features
    if features is None or weight is None or weight.shape[1] > 1:
        return False
    return form.risk.n_events >= max(FEWEST_EVENTS, _EVENTS_A_FEATURE * features.shape[1])
