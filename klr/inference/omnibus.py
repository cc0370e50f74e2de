"""The kernel pairs of the omnibus test, and their weights. docs/method.md says how they were chosen."""

from klr.data.covariates import Covariates
from klr.kernels.specs import Constant, Gaussian, Kernel, Linear, TimeKernel

Member = tuple[Kernel, TimeKernel, float]

_TREND = Linear(ranks=True, whiten=0.1)
_CURVE = Gaussian(scale=2.5, ranks=True, whiten=0.01, additive=True)
_DRIFT = Gaussian(scale=2, ranks=True, whiten=0.1)


def omnibus_members(covariates: Covariates | None) -> list[Member]:
    return [(_TREND, Constant(), 0.3), (_TREND, _DRIFT, 0.25), (_CURVE, Constant(), 0.3), (_CURVE, _DRIFT, 0.15)]
