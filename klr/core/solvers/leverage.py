"""How much of a cluster's own score the null model has absorbed.

Baseline hazards and known factors are fitted to the same clusters, so cluster g's score keeps only 1 - h_g of its
variance. As in Bell and McCaffrey's correction, h_g is worked out as though rows were independent, and here along
what is tested: a cluster in which the covariate is balanced loses nothing to the baseline hazard.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from klr.core.risk.influence import summing
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

LARGEST = 0.75


class Fit(NamedTuple):
    """A regression whose hat matrix is basis basis' diag(mass)."""

    basis: Array  # rows by functions
    mass: Array


class Exposure:
    """Each row's expected events, counting only risk sets in which it has company."""

    def __init__(self, risk: RiskSets, stratum: Array | None, unit: Array, copies: Array, weight: Array) -> None:
        """A unit stands for `copies` like it. `weight` is that of one subject in each row."""
        self._risk, self.unit, self._copies = risk, unit, copies
        hazard = weight if risk.row_weight is None else weight * risk.row_weight
        self._company = (1 - hazard[risk.event_row] / risk.total).clip(min=0)
        self.mass = risk.exposure(self._company).clip(min=0)
        # A cell is a unit's part of a stratum.
        stratum = np.zeros(risk.n_rows, np.int64) if stratum is None else stratum
        n_units = int(unit.max()) + 1
        cells, self._cell = np.unique(stratum * n_units + unit, return_inverse=True)
        self._cell_unit, self._cell_total = cells % n_units, np.bincount(stratum, self.mass)[cells // n_units]

    def centred(self, values: Array, means: Array) -> Array:
        """Rows by columns: `values` less their risk-set `means`, averaged over each row's time at risk."""
        exposed = self.mass[:, None] > 1e-12
        centres = self._risk.exposure(means * self._company[:, None])
        return (values - centres / np.where(exposed, self.mass[:, None], 1.0)) * exposed

    def information(self, centred: Array) -> Array:
        """One entry a unit."""
        return np.bincount(self.unit, self.mass * (centred**2).sum(axis=1))

    def leverages(self, centred: Array, fits: Sequence[Fit] = ()) -> Array:
        """h, one a unit: the share of its information that lies along its strata's constants, and along `fits`."""
        shares = self._along_strata(centred) / np.maximum(self.information(centred), 1e-300)
        for fit in fits:
            add, weighted = summing(self.unit), centred * fit.mass[:, None]
            fitted = [((add @ (fit.basis * column[:, None])) ** 2).sum(axis=1) for column in weighted.T]
            shares += np.sum(fitted, axis=0) / np.maximum(add @ (centred * weighted).sum(axis=1), 1e-300)
        return (shares / self._copies).clip(max=LARGEST)

    def absorbed(self, blocks: Iterable[Array]) -> float:
        """The units' mean leverage without `fits`, weighted by their information. `blocks` hold the centred columns."""
        along, information = sums = np.zeros((2, len(self._copies)))
        for centred in blocks:
            sums += self._along_strata(centred), self.information(centred)
        return float(np.minimum(along / self._copies, LARGEST * information).sum() / max(information.sum(), 1e-300))

    def _along_strata(self, centred: Array) -> Array:
        sums = np.array([np.bincount(self._cell, self.mass * column) for column in centred.T])
        return np.bincount(self._cell_unit, (sums**2).sum(axis=0) / np.maximum(self._cell_total, 1e-300))
