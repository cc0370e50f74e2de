"""The kernel pairs of the omnibus test, and their weights. docs/validation.md says how they were chosen."""

from klr.data.covariates import Covariates
from klr.kernels.specs import Constant, FlemingHarrington, Gaussian, Kernel, Linear, OneVariable, TimeKernel

Member = tuple[Kernel, TimeKernel, float]

MOST_IN_DETAIL = 3
MOST_JOINT = 12  # variables; their pairs would be too many to see any one
MOST_SINGLED_OUT = 20

_TREND = Linear(ranks=True, whiten=0.1)
_BEND = Gaussian(scale=4, ranks=True, whiten=0.03, additive=True)
_TAILS = Gaussian(scale=8, ranks=True, whiten=0.01, additive=True)
_ARCH = Gaussian(scale=2, ranks="uniform", whiten=0.03, additive=True)
_WAVE = Gaussian(ranks="uniform", whiten=0.03, additive=True)
_JOINT = Gaussian(scale=4, ranks=True, whiten=0.004)

_NEARLY_CONSTANT = Gaussian(scale=8, ranks=True, whiten=0.1)
_CROSSING = Gaussian(scale=2, ranks=True, whiten=0.1)
_ANY_TIME = Gaussian(scale=4, ranks=True, whiten=0.01)
_FADING = FlemingHarrington(rho=1)  # as a marker's effect does, once those at highest risk are gone


def omnibus_members(covariates: Covariates | None) -> list[Member]:
    """Without covariates, the members for one numeric column."""
    names = [] if covariates is None else [variable.name for variable in covariates.variables]
    members: list[Member]
    if covariates is not None and covariates.only_groups:
        members = [(_TREND, Constant(), 0.15), (_TREND, _ANY_TIME, 0.85)]
    elif len(names) <= MOST_IN_DETAIL:
        members = [(_TREND, _NEARLY_CONSTANT, 0.19), (_TREND, _CROSSING, 0.24), (_TAILS, _FADING, 0.31)]
        members += [(_ARCH, _NEARLY_CONSTANT, 0.11), (_WAVE, Constant(), 0.15)]
    else:
        members = [(_TREND, _NEARLY_CONSTANT, 0.5), (_TREND, _CROSSING, 0.15), (_BEND, _NEARLY_CONSTANT, 0.35)]
    if 1 < len(names) <= MOST_JOINT:
        members.append((_JOINT, Constant(), 0.25))
    if 1 < len(names) <= MOST_SINGLED_OUT:
        members += [(OneVariable(name, _BEND), _NEARLY_CONSTANT, 0.6 / len(names)) for name in names]
    total = sum(weight for _, _, weight in members)
    return [(kernel, time_kernel, weight / total) for kernel, time_kernel, weight in members]


_NAMES: dict[object, str] = {
    _TREND: "trend or levels",
    _BEND: "gentle curve",
    _TAILS: "curve with steep tails",
    _ARCH: "U shape or peak",
    _WAVE: "waves",
    _JOINT: "curves and interactions",
    Constant(): "constant",
    _NEARLY_CONSTANT: "nearly constant",
    _CROSSING: "crossing",
    _ANY_TIME: "any course",
    _FADING: "fading",
}


def member_name(kernel: Kernel | TimeKernel) -> str:
    """What a member's kernel looks for, which tells a reader more than its settings."""
    return f"{kernel.name} alone" if isinstance(kernel, OneVariable) else _NAMES[kernel]
