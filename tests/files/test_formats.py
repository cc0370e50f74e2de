import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

import klr
from klr.files import content
from tests.conftest import require
from tests.files.helpers import column, read, workbook

EXPECTED = {"time": [10, 20, 30], "arm": ["a", "b", "a"]}
FRAME = pd.DataFrame(EXPECTED)
CSV = FRAME.to_csv(index=False).encode()
LONG_IDS = [2**62 + 1, 2**62 + 2, None]


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"x": data, "__MACOSX/._x": b""})]
PACKERS.append(lambda data: tarred({"study/x": data}))


@pytest.mark.parametrize("pack", PACKERS)
def test_compression(pack):
    assert read(pack(CSV)) == read(pack(FRAME.to_parquet())) == EXPECTED
    with pytest.raises(ValueError, match=r"damaged|not an Excel"):
        read(pack(CSV * 50)[:-30])


@pytest.mark.parametrize("pack", [*PACKERS, lambda data: zipped({"[Content_Types].xml": data})])
def test_the_limit_on_unpacked_size(pack, monkeypatch):
    monkeypatch.setattr(content, "ALWAYS_UNPACKED", 10**6)
    with pytest.raises(ValueError, match=r"unpacks to at least [12] MB"):
        read(pack(b"1,2\n" * 500_000))


def test_large_streams_go_through_a_file_that_is_removed(monkeypatch):
    monkeypatch.setattr(content, "_IN_MEMORY", 3)
    held = content.Content("", [b"ab", b"cd", b"ef"])
    path = held.path()
    assert held.read() == b"abcdef"
    del held
    assert not path.parent.exists()


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_file_of_an_archive_is_chosen(pack):
    archive = pack({"study/notes.txt": b"Read me", "study/patients.txt": CSV})
    with pytest.raises(ValueError, match=r"'study/notes.txt', 'study/patients.txt'.*--sheet"):
        read(archive)
    assert read(archive, sheet="patients.txt") == EXPECTED


def test_a_sheet_of_a_zipped_workbook():
    rows = [list(FRAME), *FRAME.to_numpy().tolist()]
    assert read(zipped({"x.xlsx": workbook(one=[["a", "b"], [1, 2]], two=rows)}), sheet="two") == EXPECTED


@pytest.mark.parametrize(
    "write",
    [
        lambda path: FRAME.to_feather(path),
        lambda path: pyreadstat.write_sav(FRAME, path),
        lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    ],
    ids=["feather", "sav", "zsav"],
)
def test_formats_are_known_by_their_content(tmp_path, write):
    write(str(path := tmp_path / "x"))
    assert read(path.read_bytes()) == EXPECTED
    assert read(path.read_bytes(), columns=["arm"]) == {"arm": EXPECTED["arm"]}
    with pytest.raises(ValueError, match="cannot be read"):
        read(path.read_bytes()[:100])


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"%PDF-1.7\n\0", "a PDF document"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x89HDF\r\n\x1a\n\0", "an HDF5 file"),
        (b"\x28\xb5\x2f\xfd\0", "a Zstandard file"),
        (b"\x80\x04\x95", "a Python pickle"),
        (FRAME.to_json(orient="records"), "a JSON file"),
        (FRAME.to_html(), "an HTML page"),
        (zipped({"mimetype": "", "content.xml": ""}), "an OpenDocument file"),
        (bytes(range(256)), "a binary file"),
    ],
    ids=lambda value: "",
)
def test_a_format_that_is_not_read_is_named(data, name):
    with pytest.raises(ValueError, match=f"This is {name}"):
        read(data)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_with_two_tables(tmp_path, version):
    parts = []
    for name, frame in {"ADSL": pd.DataFrame({"age": [0.0]}), "ADTTE": FRAME}.items():
        pyreadstat.write_xport(frame, str(tmp_path / "x"), table_name=name, file_format_version=version)
        parts.append((tmp_path / "x").read_bytes())
    both = parts[0] + parts[1][240:]  # one library header
    with pytest.raises(ValueError, match=r"'ADSL', 'ADTTE'.*--sheet"):
        read(both)
    assert (read(both, sheet="adtte"), read(both, sheet="ADSL")) == (EXPECTED, {"age": [0]})


def test_parquet_reads_only_what_is_used(monkeypatch):
    asked, original = [], pa.parquet.ParquetFile.read
    monkeypatch.setattr(
        pa.parquet.ParquetFile, "read", lambda self, names: asked.append(names) or original(self, names)
    )
    assert read(FRAME.to_parquet(), columns=["arm"]) == {"arm": EXPECTED["arm"]}
    assert asked == [["arm"]]


def test_parquet_keeps_long_ids_and_the_order_of_levels():
    stage = pa.DictionaryArray.from_arrays([1, 0, 1], ["low", "high"], ordered=True)
    pa.parquet.write_table(pa.table({"id": LONG_IDS, "stage": stage}), stream := io.BytesIO())
    assert read(stream.getvalue())["id"] == LONG_IDS
    levels = klr.read_table(io.BytesIO(stream.getvalue()))["stage"].cat
    assert (levels.ordered, levels.categories.tolist()) == (True, ["low", "high"])


@pytest.mark.parametrize("ids", [LONG_IDS, [10**15 + 1, 10**15 + 2, None], [2**63 + 1, 2**63 + 2]])
def test_long_ids_keep_every_digit(ids):
    assert column(["" if one is None else one for one in ids]) == ids
    assert column([10**20 + 1, 10**20 + 2]) == [str(10**20 + 1), str(10**20 + 2)]


def test_long_ids_as_strata(lung):
    def pvalue(first):
        data = klr.read_table(io.StringIO(lung.assign(pair=first + lung.index // 4).to_csv()))
        return klr.kernel_logrank("Surv(time, status) ~ age + strata(pair)", data, null="asymptotic").pvalue

    assert [pvalue(2020010100000000), pvalue(2**62)] == pytest.approx([pvalue(0)] * 2)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_labelled_codes_are_both_codes_and_labels(lung, tmp_path, write):
    data = lung[["time", "status", "age"]].assign(status=lung["status"] - 1, arm=lung.index % 3 + 1)
    labels = {"status": {0: "Alive", 1: "Dead"}, "arm": {1: "Active", 2: "Active", 3: "Placebo"}}
    write(data, str(tmp_path / "x"), variable_value_labels=labels)
    frame = klr.read_table(tmp_path / "x")
    assert frame["arm"].cat.categories.tolist() == ["Active (1)", "Active (2)", "Placebo"]
    expected = klr.kernel_logrank("Surv(time, status) ~ age", data, rng=1).pvalue
    for status in ("status", "status == 1", "status == 'Dead'"):
        assert klr.kernel_logrank(f"Surv(time, {status}) ~ age", frame, rng=1).pvalue == expected


@pytest.fixture(scope="module")
def r_files(rscript, tmp_path_factory):
    require(rscript('all(c("haven", "bit64") %in% .packages(TRUE))'), "R's haven or bit64 is not installed")
    folder = tmp_path_factory.mktemp("saved")
    rscript(
        f"""
        setwd({str(folder)!r}) -> before
        d <- data.frame(
          count = c(1L, NA), flag = c(TRUE, NA), text = c("Zürich", NA), digits = as.character(c(7L, NA)),
          stage = ordered(c("low", NA), c("low", "high")), day = as.Date(c("2020-02-29", NA)),
          moment = as.POSIXct(c("2020-01-01 12:00", NA), tz = "UTC"), wait = as.difftime(c(2, NA), units = "weeks"),
          y = Surv(c(3, NA), c(1, NA)), id = bit64::as.integer64(c("-4611686018427387905", NA)))
        d$age <- haven::labelled_spss(c(50, 999), c(refused = 999), na_values = 999)
        d$dead <- haven::labelled_spss(c(1, -9), c(no = 0, yes = 1), na_range = c(-9, -1))
        saveRDS(d, "gzip.rds"); saveRDS(d, "xz.rds", compress = "xz"); saveRDS(d, "old.rds", version = 2)
        s <- haven::labelled(rep(c(1, 2, 1), 4), c(Dead = 1, Alive = 2))
        saveRDS(data.frame(time = 1:12, x = 0:11 %% 5, s = s), "reversed.rds")
        fit <- lm(time ~ age, veteran)
        save(d, fit, file = "one.RData"); save(d, veteran, file = "two.RData"); saveRDS(fit$qr$rank, "number.rds")
        saveRDS(matrix(1:4, 2, dimnames = list(c("TP53", "MYC"), c("P1", "P2"))), "matrix.rds")
        setwd(before)"""
    )
    return folder


@pytest.mark.parametrize("name", ["gzip.rds", "xz.rds", "old.rds", "one.RData"])
def test_rs_files_without_r(r_files, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "klr.data.from_r.frames", None)
    frame = klr.read_table(r_files / name)
    moments = [pd.Timestamp("2020-02-29"), pd.Timestamp("2020-01-01 12:00", tz="UTC"), pd.Timedelta(days=14)]
    assert frame.iloc[0].tolist() == [1, True, "Zürich", "7", "low", *moments, 3, 1, -(2**62) - 1, 50, 1]
    assert frame.iloc[1].isna().all()
    assert frame["stage"].cat.ordered


def test_what_else_r_saves(r_files):
    with pytest.raises(ValueError, match=r"data frames 'd', 'veteran'.*--sheet"):
        klr.read_table(r_files / "two.RData")
    assert klr.read_table(r_files / "two.RData", sheet="veteran").shape == (137, 8)
    assert read((r_files / "matrix.rds").read_bytes()) == {"P1": [1, 2], "P2": [3, 4]}
    with pytest.raises(ValueError, match="Expected an R data frame"):
        klr.read_table(r_files / "number.rds")


def test_r_reads_rds_where_rdata_is_missing(r_files, rpy2, monkeypatch):
    expected = read((r_files / "gzip.rds").read_bytes())
    monkeypatch.setitem(sys.modules, "rdata.parser._parser", None)
    assert read((r_files / "gzip.rds").read_bytes()) == expected
    with pytest.raises(ImportError, match=r"\[rds\]"):
        klr.read_table(r_files / "one.RData")


def test_labels_that_would_reverse_a_status_are_kept(tmp_path):
    frame = pd.DataFrame({"time": np.arange(1.0, 13), "x": np.arange(12.0) % 5, "s": [1.0, 2, 1] * 4})
    pyreadstat.write_sav(frame, tmp_path / "x.sav", variable_value_labels={"s": {1: "Dead"}})
    _only_works_by_its_code(klr.read_table(tmp_path / "x.sav"))


def test_so_are_those_in_rs_files(r_files):
    _only_works_by_its_code(klr.read_table(r_files / "reversed.rds"))


def _only_works_by_its_code(data):
    with pytest.raises(ValueError, match=r"Surv\(time, s == 1\)"):
        klr.cox_test("Surv(time, s) ~ x", data)
    assert klr.cox_test("Surv(time, s == 1) ~ x", data).n_events == 8
