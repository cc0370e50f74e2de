"""The kernel pairs of the omnibus test, and their weights. docs/omnibus.md says how they were chosen."""

from klr.data.covariates import Covariates
from klr.kernels.specs import Constant, Gaussian, Kernel, Linear, OneVariable, TimeKernel

Member = tuple[Kernel, TimeKernel, float]

MOST_JOINT = 12  # variables; their pairs would be too many to see any one
MOST_SINGLED_OUT = 20

_TREND = Linear(ranks=True, whiten=0.1)
_BEND = Gaussian(scale=4, ranks=True, whiten=0.05, additive=True)
_WAVE = Gaussian(scale=1.5, ranks=True, whiten=0.08, additive=True)
_JOINT = Gaussian(scale=4, ranks=True, whiten=0.004)
_SLIGHT_DRIFT = Gaussian(scale=4, ranks=True, whiten=0.3)
_DRIFT = Gaussian(scale=2, ranks=True, whiten=0.3)
_CROSSING = Gaussian(scale=4, ranks=True, whiten=0.02)


def omnibus_members(covariates: Covariates | None) -> list[Member]:
    """Without covariates, the members for one numeric column."""
    only_groups = covariates is not None and covariates.only_groups
    members: list[Member] = (
        [(_TREND, Constant(), 0.1), (_TREND, _CROSSING, 0.9)]
        if only_groups
        else [(_TREND, Constant(), 0.16), (_BEND, _DRIFT, 0.48), (_WAVE, _SLIGHT_DRIFT, 0.3), (_TREND, _CROSSING, 0.06)]
    )
    names = [] if covariates is None else [variable.name for variable in covariates.variables]
    if 1 < len(names) <= MOST_JOINT:
        members.append((_JOINT, Constant(), 0.3))
    if 1 < len(names) <= MOST_SINGLED_OUT:
        # The soft minimum squares each p-value, so this gives the variables together a fixed share of the level.
        members += [(OneVariable(name, _BEND), _DRIFT, 1.5 / len(names) ** 2) for name in names]
    total = sum(weight for _, _, weight in members)
    return [(kernel, time_kernel, weight / total) for kernel, time_kernel, weight in members]
