"""The quick way through large text files gives what the slow way gives, faults included."""

import io

import numpy as np
import pandas as pd
import pytest

import klr
from klr.files import reader, regular
from klr.files.settings import Settings
from klr.support.warnings import collect_warnings

KINDS = [
    lambda rng: repr(rng.normal()),
    lambda rng: f"{rng.exponential():.3e}",
    lambda rng: f"{rng.uniform(1, 9):.3f}",
    lambda rng: str(rng.integers(2)),
    lambda rng: str(rng.integers(1000)),
    lambda rng: str(2**60 + rng.integers(9)),
    lambda rng: rng.choice(["TRUE", "FALSE"]),
    lambda rng: rng.choice(["Zürich", '"a, b; c"', '"say ""no"""', "None"]),
    lambda rng: f"{rng.integers(1, 29)}/3/2020",
]
ODD_CELLS = ["", "NA", "NULL", "[Not Available]", "#DIV/0!", "<0.5", "1.521", "1,5", " 7", "Infinity", "99", "TRUE"]
ODD_CELLS += ['"a\nb"', "5'10\"", '"open', '"3"', "\0", "1_0", "0x1F"]


def random_file(rng):
    delimiter = rng.choice([",", ",", ";", "\t", " "])
    kinds = [KINDS[kind] for kind in [3, *rng.integers(len(KINDS), size=3)]]
    rows = [[kind(rng) for kind in kinds] for _ in range(rng.integers(210, 300))]
    for _ in range(rng.integers(3)):
        rows[rng.integers(len(rows))][rng.integers(4)] = rng.choice(ODD_CELLS if rng.random() < 0.7 else ["", "NA"])
    if delimiter == ";" and rng.random() < 0.5:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    odd_rows = [[], [""] * 4, ["# checked"], ["1", "2"], [*"12345"], ["Source: a registry"], ["Mean", "1", "", ""]]
    if rng.random() < 0.4:
        rows.insert(rng.choice([len(rows), rng.integers(len(rows))]), odd_rows[rng.integers(len(odd_rows))])
    end = rng.choice(["\n", "\n", "\r\n", "\r", delimiter + "\n"])
    text = rng.choice(["", "", "A title\n\n", '# "\n']) + end.join(delimiter.join(row) for row in [[*"abcd"], *rows])
    return (text + rng.choice(["", end, "\n\n"])).encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def outcome(data, **options):
    try:
        with collect_warnings(pass_on=False) as warnings:
            frame = klr.read_table(io.BytesIO(data), **options)
    except ValueError as error:
        return str(error)
    return frame.astype(object).where(frame.notna(), None).to_dict("list"), frame.dtypes.tolist(), sorted(warnings)


def compare(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    data = random_file(rng)
    options = [{}, {"columns": ["d", "b"]}, {"na_values": ["b=99", "<0.5"]}, {"no_default_na": "c"}][seed % 4]
    monkeypatch.setattr(reader, "_BULK_BYTES", np.inf)
    slow = outcome(data, **options)
    monkeypatch.setattr(reader, "_BULK_BYTES", 0)
    monkeypatch.setattr(regular, "_BLOCK", int(rng.choice([300, 2000])))
    monkeypatch.setattr(regular, "_CLOSING_BYTES", 100)
    assert outcome(data, **options) == slow, seed


def test_against_the_slow_way(monkeypatch):
    for seed in range(80):
        compare(seed, monkeypatch)


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"time": rng.random(20_000), "dose": rng.random(20_000), "arm": "a, b"})


def test_a_stray_value_on_the_last_line(large):
    data = (large.to_csv(index=False) + "1,<0.5,c\n").encode()
    assert len(data) > reader._BULK_BYTES
    with pytest.raises(ValueError, match=r"'<0.5' on line 20,002"):
        klr.read_table(io.BytesIO(data))
    np.testing.assert_array_equal(klr.read_table(io.BytesIO(data), columns=["time"])["time"], [*large["time"], 1])


def test_a_regular_file_is_not_copied_and_is_parsed_once(large, tmp_path, monkeypatch):
    large.to_csv(tmp_path / "x.csv", index=False, lineterminator="\r\n")
    calls, original = [], pd.read_csv
    monkeypatch.setattr(regular, "_Copy", None)
    monkeypatch.setattr(pd, "read_csv", lambda file, **k: calls.append(k["usecols"]) or original(file, **k))
    table = reader.open_table(tmp_path / "x.csv", Settings())
    table.load(["arm", "time"])
    assert (table["arm"][-1], table["time"][-1], calls) == ("a, b", large["time"].iloc[-1], [[0, 2]])


def test_many_columns_beside_an_id():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 300))).add_prefix("g").mask(lambda x: x > 2)
    frame.insert(0, "id", [f"P{row}" for row in range(100)])
    text = frame.to_csv(index=False, na_rep="NaN")
    assert len(text) > reader._BULK_BYTES
    pd.testing.assert_frame_equal(klr.read_table(io.StringIO(text)), frame, check_exact=True)
