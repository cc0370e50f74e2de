"""A footer cut down to some columns reads what Arrow reads with the whole one."""

import numpy as np
import pandas as pd
import pytest

import klr
from klr.files import wide_parquet

arrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    columns = {
        "stage": pd.Categorical(rng.choice(["low", "high"], 40), ["low", "high"], ordered=True),
        "naïve text": rng.choice(["a", "b", None], 40),
        "seen": pd.date_range("2020-01-01", periods=40, tz="Europe/Paris"),
        "wait": pd.to_timedelta(np.arange(40), "D"),
        "long": pd.array([2**60 + row if row % 3 else None for row in range(40)], "Int64"),
        "flag": rng.random(40) < 0.5,
    }
    genes = {f"g{place}": rng.normal(size=40).astype(np.float32) for place in range(200)}
    return pd.DataFrame(columns | genes, index=pd.Index([f"p{row}" for row in range(40)], name="patient"))


@pytest.mark.parametrize("writing", [{}, {"row_group_size": 15, "write_page_index": True}, {"store_schema": False}])
def test_same_columns_as_from_the_whole_footer(frame, tmp_path, monkeypatch, writing):
    parquet.write_table(arrow.table(frame), path := tmp_path / "wide.parquet", **writing)
    some = ["g150", "stage", "patient", "g7"]
    expected = klr.read_table(path), klr.read_table(path, columns=some)
    assert wide_parquet.WideParquet.at(arrow, path) is None
    monkeypatch.setattr(wide_parquet, "_WIDE_FOOTER_BYTES", 0)
    assert wide_parquet.WideParquet.at(arrow, path).n_rows == 40
    pd.testing.assert_frame_equal(klr.read_table(path), expected[0])
    pd.testing.assert_frame_equal(klr.read_table(path, columns=some), expected[1])


def test_other_writers_and_nested_columns(frame, tmp_path, monkeypatch):
    monkeypatch.setattr(wide_parquet, "_WIDE_FOOTER_BYTES", 0)
    polars, path = pytest.importorskip("polars"), tmp_path / "wide.parquet"
    polars.from_pandas(frame[["g1", "g2", "flag"]]).write_parquet(path)
    assert klr.read_table(path, columns=["g2"])["g2"].tolist() == frame["g2"].tolist()
    frame[["g1"]].assign(nested=[[1, 2]] * 40, g2=frame["g2"]).to_parquet(path)
    assert wide_parquet.WideParquet.at(arrow, path) is None
    assert klr.read_table(path, columns=["g2"])["g2"].tolist() == frame["g2"].tolist()


def test_a_damaged_footer_is_an_error(frame, tmp_path, monkeypatch):
    monkeypatch.setattr(wide_parquet, "_WIDE_FOOTER_BYTES", 0)
    frame.to_parquet(path := tmp_path / "wide.parquet")
    content = path.read_bytes()
    length = int.from_bytes(content[-8:-4], "little")
    for kept in 1, 5, 100, length // 3, length - 2:
        path.write_bytes(content[: -8 - length + kept] + kept.to_bytes(4, "little") + b"PAR1")
        with pytest.raises(ValueError, match="This Parquet file cannot be read"):
            klr.read_table(path)
