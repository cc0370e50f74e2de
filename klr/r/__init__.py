"""Data and results to and from R, through rpy2 (the extra `r`). R starts when a function is first called."""

from klr.data.from_r.frames import load_dataset, read_rds
from klr.r.results import save_rds, to_r

__all__ = ["load_dataset", "read_rds", "save_rds", "to_r"]
