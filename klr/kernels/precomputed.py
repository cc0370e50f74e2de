"""Kernels that the user gives as a matrix over the rows of the data."""

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.alignment import warn_of_other_order
from klr.data.frame import ModelFrame
from klr.data.study import Study
from klr.kernels.grams import FunctionKernel, check_function_kernel
from klr.kernels.specs import Precomputed


def check_matrix_rows(kernel: Precomputed, frame: ModelFrame) -> None:
    n_rows = len(frame.outcome.stop.values)
    if len(kernel.matrix) != n_rows:
        raise ValueError(
            f"The precomputed matrix has {len(kernel.matrix):,} rows but the data have {n_rows:,}. It needs a "
            "line and a column for every row of the data, in the same order, incomplete rows included."
        )
    if kernel._labels is not None:
        warn_of_other_order(frame.row_labels(), pd.DataFrame(index=kernel._labels), "matrix", square=True)


def fingerprints(kernel: Precomputed, rows: Array, outcome_ranks: Array) -> Array:
    """A number for each row that depends on its kernel values and not on the order of the rows."""
    weights = np.sqrt(outcome_ranks + 1)
    lines = (kernel.matrix[np.ix_(rows[part], rows)] * weights for part in slices(len(rows), 256))
    return np.concatenate([np.sort(part, axis=1).sum(axis=1) for part in lines])


def bind_precomputed(kernel: Precomputed, study: Study) -> FunctionKernel:
    matrix, places = kernel.matrix, study.source_rows
    if kernel.distances:
        matrix, places = _gower(matrix[np.ix_(places, places)]), np.arange(study.n)

    def look_up(left: Array, right: Array) -> Array:
        return matrix[np.ix_(left[:, 0].astype(np.int64), right[:, 0].astype(np.int64))]

    def encode(values: Array) -> Array:
        raise ValueError("A precomputed kernel has no values at new covariates, so there is no witness to evaluate.")

    bound = FunctionKernel("precomputed", places[:, None].astype(float), encode, look_up)
    for part in slices(study.n, 256):
        lines = bound.block(part, slice(None))
        if np.abs(lines - bound.block(slice(None), part).T).max() > 1e-6 * np.abs(lines).max():
            raise ValueError("The precomputed matrix is not symmetric. Fill in both of its triangles.")
    return check_function_kernel(bound, "The precomputed matrix")


def _gower(distances: Array) -> Array:
    if not np.isfinite(distances).all() or distances.min() < 0 or distances.diagonal().max() > 1e-6 * distances.max():
        raise ValueError("Precomputed distances must be finite and non-negative, with zeros on the diagonal.")
    if not np.allclose(distances, distances.T):
        raise ValueError("The precomputed distances are not symmetric. Fill in both triangles of the matrix.")
    centred = -(distances**2) / 2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    eigenvalues, vectors = np.linalg.eigh(centred)
    return vectors * np.maximum(eigenvalues, 0) @ vectors.T
