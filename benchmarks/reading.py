"""Reading large CSV files, against pandas in the same run: python -m benchmarks.reading."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import peak_gigabytes, sample
from benchmarks.speed.timing import Measured, against, row

USED = ["time", "status", "x0"]


def write_sample(path: Path, n_rows: int, n_columns: int) -> None:
    """Four decimals, and 1 % of the values missing. The same 10,000 rows are repeated, which helps neither reader."""
    data = sample(min(n_rows, 10_000), n_columns - 2).round(4)
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.01)
    header, _, rows = data.to_csv(index=False, lineterminator="\n").partition("\n")
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines([rows] * (n_rows // len(data)))


def _measure(path: Path, columns: list[str] | None) -> Measured:
    work = partial(klr.read_table, path, columns=columns)
    work()
    peak = peak_gigabytes()
    return against(work, partial(pd.read_csv, path, usecols=columns), 3, warm_up=False)._replace(gigabytes=peak)


def reading() -> None:
    cases = [
        ("a million rows by 100 columns, three used", (10**6, 100), USED),
        ("500 rows by 20,000 columns", (500, 20_000), None),
    ]
    lines = []
    for case, shape, columns in cases:
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
            write_sample(path := Path(folder) / "data.csv", *shape)
            lines.append(row(case, process.submit(_measure, path, columns).result(), "pandas"))
    print_table(lines)


if __name__ == "__main__":
    reading()
