"""Peak memory of one process that screens a large matrix: python -m benchmarks.screening_memory [FORM ...].

The features are genotypes of 5,000 patients, with 1 % carriers. The files go in a temporary folder.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import peak_gigabytes, sample

N_ROWS = 5000
FORMS = {"sparse": "x.npz", "memory-map": "x.npy", "parquet": "x.parquet"}


def _write(path: Path, width: int) -> None:
    rng, count = np.random.default_rng(0), N_ROWS * width // 100
    places = rng.integers(N_ROWS, size=count, dtype=np.int32), rng.integers(width, size=count, dtype=np.int32)
    matrix = sparse.csc_array((np.ones(count, np.int8), places), (N_ROWS, width))
    if path.suffix == ".npz":
        sparse.save_npz(path, matrix.astype(float).tocsr(), compressed=False)
    elif path.suffix == ".npy":
        np.save(path, matrix.toarray(order="C"))
    else:
        arrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
        columns = {f"x{place + 1}": column for place, column in enumerate(matrix.toarray(order="F").T)}
        parquet.write_table(arrow.table(columns), path)


def _screen(path: Path, n_tested: int | None) -> dict[str, Any]:
    features = sparse.load_npz(path) if path.suffix == ".npz" else path
    names = None if n_tested is None else [f"x{place + 1}" for place in range(n_tested)]
    patients = sample(N_ROWS)
    table = klr.screen(klr.Surv(patients["time"], patients["status"]), features, names, n_jobs=1)
    return {"tested": f"{table['pvalue'].notna().sum():,}", "peak memory": f"{peak_gigabytes():.2f} GB"}


def _in_a_new_process(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", metavar="FORM", help=f"of {', '.join(FORMS)}; all by default")
    parser.add_argument("--width", type=int, default=200_000)
    parser.add_argument("--tested", type=int, metavar="N", help="test only the first N columns")
    arguments, rows = parser.parse_args(), []
    for form in arguments.forms or FORMS:
        with tempfile.TemporaryDirectory() as folder:
            _in_a_new_process(_write, path := Path(folder) / FORMS[form], arguments.width)
            rows.append({"form": form} | _in_a_new_process(_screen, path, arguments.tested))
    print_table(rows)


if __name__ == "__main__":
    main()
