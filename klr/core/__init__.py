"""Numba and BLAS on plain arrays. Nothing here checks its input or knows pandas."""
