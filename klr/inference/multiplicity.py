"""Corrections for many tests."""

import numpy as np

from klr.core.runtime.jit import Array

CORRECTIONS = {"holm": "holm", "bonferroni": "bonferroni", "fdr": "fdr_bh", "BH": "fdr_bh", "BY": "fdr_by"}


def corrected(pvalues: Array, correction: str) -> Array:
    """Tests that did not run (NaN) do not count."""
    from statsmodels.stats.multitest import multipletests

    out, ran = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    if ran.any():
        out[ran] = multipletests(pvalues[ran], method=CORRECTIONS[correction])[1]
    return out
