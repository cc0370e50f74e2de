"""Sparse matrices, memory maps and files give the table of the same numbers in memory."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import klr
from klr.cli import main
from klr.files import table as file_table
from klr.screening import stored, tasks
from klr.simulate import scenario

OUTCOME = "Surv(time, status)"
N, WIDTH = 120, 30
NAMES = [f"x{place + 1}" for place in range(WIDTH)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(tasks, "_BATCHED_TASK", (10**6, 1, 7))
    monkeypatch.setattr(stored, "_BYTES_MAPPED", 2000)
    monkeypatch.setattr(file_table, "_VALUES_HELD", 20 * N)


@pytest.fixture(scope="module")
def patients():
    return scenario("null_independent_censoring").sample(N, 0)[["time", "status"]]


@pytest.fixture(scope="module")
def matrix():
    rng = np.random.default_rng(1)
    values = rng.poisson(0.5, (N, WIDTH)).astype(np.float32)
    values[:5, 3], values[:, 4] = np.nan, 0
    return values


@pytest.fixture
def same_table(patients, matrix):
    def check(features, values=matrix, **options):
        columns = {f"x{place + 1}": column for place, column in enumerate(values.T)}
        expected = klr.screen(OUTCOME, patients, columns)
        assert expected["pvalue"].notna().sum() >= len(expected) - 1
        pd.testing.assert_frame_equal(klr.screen(OUTCOME, patients, features, **options), expected)

    return check


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_matrix])
def test_matrices(same_table, matrix, form):
    same_table(form(matrix))


def test_a_matrix_beside_an_outcome_of_arrays(patients, matrix):
    outcome = klr.Surv(patients["time"], patients["status"])
    expected = klr.screen(outcome, pd.DataFrame(matrix, columns=NAMES), ["x9", "x2"], adjust="x1")
    for values in matrix, sparse.csr_array(matrix):
        pd.testing.assert_frame_equal(klr.screen(outcome, values, ["x9", "x2"], adjust="x1"), expected)


@pytest.mark.parametrize("order", ["C", "F"])
def test_memory_maps_and_their_views(same_table, matrix, tmp_path, order):
    np.save(path := tmp_path / "x.npy", np.asarray(matrix, order=order))
    mapped = np.load(path, mmap_mode="r")
    for part in np.s_[:, :], np.s_[:, 5:20:2], np.s_[::-1, ::-3]:
        assert stored.MappedReader.of(mapped[part]) is not None
        same_table(mapped[part], matrix[part])
    same_table(str(path))


def test_a_map_that_differs_from_its_file_is_read_from_memory(same_table, matrix, tmp_path):
    np.save(path := tmp_path / "x.npy", matrix)
    private, stale = np.load(path, mmap_mode="c"), np.load(path, mmap_mode="r")
    private[17, 9] = 40
    same_table(private, np.array(private))
    np.save(other := tmp_path / "other.npy", matrix[::-1])
    other.replace(path)
    same_table(stale)


def test_a_worker_refuses_another_file_of_that_name(matrix, tmp_path):
    np.save(path := tmp_path / "x.npy", matrix)
    reader = pickle.loads(pickle.dumps(stored.MappedReader.of(np.load(path, mmap_mode="r"))))
    np.save(path, matrix[::-1])
    with pytest.raises(FileNotFoundError, match="a worker does not have it"):
        reader.file.checked()


def test_parquet_and_other_files(same_table, patients, matrix, tmp_path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(matrix, columns=NAMES)
    frame.to_parquet(tmp_path / "x.parquet", row_group_size=50)
    frame.to_csv(tmp_path / "x.csv", index=False)
    same_table(tmp_path / "x.csv")
    same_table(str(tmp_path / "x.parquet"))
    with ThreadPoolExecutor(3) as executor:
        same_table(tmp_path / "x.parquet", executor=executor)

    patients.join(frame).to_parquet(whole := tmp_path / "whole.parquet")
    expected = klr.screen(OUTCOME, patients.join(frame), adjust="x1")
    pd.testing.assert_frame_equal(klr.screen(OUTCOME, whole, adjust="x1"), expected)
    assert main(["screen", str(whole), OUTCOME, "--adjust", "x1", "--out", str(tmp_path / "hits.csv")]) == 0
    printed = pd.read_csv(tmp_path / "hits.csv", index_col="feature").loc[expected["feature"]]
    assert printed["pvalue"].tolist() == pytest.approx(expected["pvalue"].tolist(), nan_ok=True)


def test_a_file_with_the_patients_in_another_order(patients, matrix, tmp_path):
    pytest.importorskip("pyarrow")
    named = patients.assign(patient=[f"p{row}" for row in range(N)])
    pd.DataFrame({"patient": named["patient"][::-1].tolist(), "x": matrix[:, 0]}).to_parquet(tmp_path / "x.parquet")
    with pytest.warns(klr.KlrWarning, match="in another order"):
        klr.screen(OUTCOME, named, tmp_path / "x.parquet")


def test_a_sparse_matrix_is_never_dense_as_a_whole(monkeypatch):
    monkeypatch.setattr(tasks, "_BATCHED_TASK", (10**6, 1, 20))
    patients = scenario("null_independent_censoring").sample(1000, 0)
    carriers = sparse.csc_array(np.random.default_rng(0).random((1000, 1500)) < 0.02)
    klr.screen(OUTCOME, patients, carriers[:, :2])
    tracemalloc.start()
    klr.screen(OUTCOME, patients, carriers, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000 * 1500 / 3


def test_names_and_refusals(patients, matrix, tmp_path):
    assert klr.screen(OUTCOME, patients, matrix[:, :2], feature_names=["a", "b"])["feature"].tolist() == ["a", "b"]
    for features, options, message in [
        (matrix, {"feature_names": ["a"]}, "1 names, but the matrix has 30 columns"),
        (matrix[:, :2], {"feature_names": ["a", "a"]}, "'a' more than once"),
        (pd.DataFrame(matrix), {"feature_names": NAMES}, "has its own names"),
        (sparse.csr_array(matrix.T), {}, "transpose it"),
        (sparse.csr_array(matrix[:50]), {}, "has 120 rows but 'x1' has 50"),
    ]:
        with pytest.raises(ValueError, match=message):
            klr.screen(OUTCOME, patients, features, **options)
    with pytest.raises(FileNotFoundError, match="no file"):
        klr.screen(OUTCOME, patients, str(tmp_path / "absent.parquet"))
