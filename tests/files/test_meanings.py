"""Durations, value labels and states keep their meaning, and what cannot be read is named."""

import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import klr
from tests.conftest import require
from tests.files.helpers import read

HOURS = [5, 53, np.nan, 100.5]


def hours(file):
    return (klr.read_table(file)["stay"] / pd.Timedelta(hours=1)).tolist()


def run(formula, data, **options):
    return klr.kernel_logrank(formula, data, n_resamples=9, rng=1, **options)


@pytest.mark.parametrize(
    ("write", "form"),
    [(pyreadstat.write_sav, "TIME10"), (pyreadstat.write_sav, "DTIME13"), (pyreadstat.write_xport, "TIME8.")],
)
def test_durations_of_spss_and_sas_pass_a_day(tmp_path, write, form):
    write(pd.DataFrame({"stay": np.multiply(HOURS, 3600)}), str(tmp_path / "stays"), variable_format={"stay": form})
    assert hours(tmp_path / "stays") == pytest.approx(HOURS, nan_ok=True)


def test_durations_in_parquet(tmp_path):
    def intervals(months):  # as DuckDB writes them
        parts = [(months, 0, 5), (0, 2, 5), None, (0, 0, 100.5)]
        return pa.array([one and struct.pack("<3I", *one[:2], int(one[2] * 3.6e6)) for one in parts], pa.binary(12))

    file = tmp_path / "stays.parquet"
    microseconds = pa.array([None if np.isnan(one) else int(one * 3.6e9) for one in HOURS])
    for column in intervals(0), microseconds.view(pa.time64("us")):  # the second as fastparquet does
        pq.write_table(pa.table({"stay": column, "id": pa.array([b"PATIENT-0001"] * 4, pa.binary(12))}), file)
        assert hours(file) == pytest.approx(HOURS, nan_ok=True)
        assert klr.read_table(file)["id"][0] == "PATIENT-0001"
    pq.write_table(pa.table({"stay": intervals(3)}), file)
    with pytest.raises(ValueError, match=r"Column 'stay' .* months"):
        klr.read_table(file)


def test_labels_of_text_in_spss(tmp_path, lung):
    data = lung[["time", "age"]].assign(status=lung["status"].map({1: "A", 2: "D"}))
    pyreadstat.write_sav(data, str(tmp_path / "a.sav"), variable_value_labels={"status": {"A": "Alive", "D": "Dead"}})
    stored = klr.read_table(tmp_path / "a.sav")
    for status, cause in [("== 'Dead'", None), ("== 'D'", None), ("%in% c('Dead')", None), ("", "Dead"), ("", "D")]:
        assert run(f"Surv(time, status {status}) ~ age", stored, cause=cause).n_events == 165


@pytest.mark.parametrize("first", [0, 1])
def test_a_label_for_censoring_that_no_row_has(tmp_path, lung, first):
    labels = dict(enumerate(["censored", "transplant", "infection"], start=first))
    data = lung[["time", "age"]].assign(status=lung["status"] + first)
    pyreadstat.write_sav(data, str(tmp_path / "a.sav"), variable_value_labels={"status": labels})
    stored = klr.read_table(tmp_path / "a.sav")
    assert run("Surv(time, status) ~ age", stored, cause="infection").event_coding.endswith("censored: none")
    with pytest.raises(ValueError, match="name one event in `cause`"):
        run("Surv(time, status) ~ age", stored)


@pytest.fixture(scope="module")
def r_files(rscript, tmp_path_factory):
    require(rscript('requireNamespace("haven", quietly = TRUE)'), "R's haven is not installed")
    folder = tmp_path_factory.mktemp("rds")
    rscript(f"""
        here <- setwd({str(folder)!r})
        d <- data.frame(time = 1:30, x = (1:30 * 7) %% 11)
        d$y <- Surv(d$time, factor(rep(c("relapse", "death", "death"), 10), c("none", "relapse", "death")))
        d$reversed <- haven::labelled(rep(c(1, 1, 2), 10), c(dead = 1, alive = 2))
        d$causes <- haven::labelled(rep(0:2, 10), c(dead = 0, alive = 1, relapse = 2))
        d$letter <- haven::labelled(rep(c("D", "D", "A"), 10), c(Dead = "D", Alive = "A"))
        saveRDS(d, "status.rds")
        saveRDS(data.frame(at = .POSIXct(c(0, 3600), "UTC+2")), "zone.rds")
        saveRDS(data.frame(end = .Date(c(18000, Inf))), "infinite.rds")
        setwd(here)""")
    return folder


@pytest.fixture(params=["without R", "through rpy2"])
def read_rds(request, r_files):
    if request.param == "through rpy2":
        request.getfixturevalue("rpy2")
    return lambda name: (klr.read_table if request.param == "without R" else klr.r.read_rds)(r_files / name)


def test_a_multi_state_surv_keeps_its_states(read_rds):
    data = read_rds("status.rds")
    assert data["y.status"].cat.categories.tolist() == ["(censored)", "relapse", "death"]
    with pytest.raises(ValueError, match="name one event in `cause`"):
        run("Surv(y.time, y.status) ~ x", data)
    result = run("Surv(y.time, y.status) ~ x", data, cause="relapse")
    assert (result.n_events, result.warnings) == (10, ())
    assert result.event_coding.endswith("competing: 2 'death' (20 rows); censored: none")
    assert run("Surv(y.time, y.status == 1) ~ x", data).n_events == 10


def test_a_status_keeps_havens_labels(read_rds):
    data = read_rds("status.rds")
    with pytest.raises(ValueError, match="would make 'alive' the event"):
        run("Surv(time, reversed) ~ x", data)
    for status in ("reversed == 1", "reversed == 'dead'", "letter == 'Dead'"):
        assert run(f"Surv(time, {status}) ~ x", data).n_events == 20
    with pytest.warns(klr.KlrWarning, match="'alive' counted as censored, and not 'dead', which has the code 0"):
        assert run("Surv(time, causes) ~ x", data, cause="relapse").event_coding.endswith("1 'alive' (10 rows)")
    assert data["causes"].tolist() == [0, 1, 2] * 10


def test_odd_times_in_rds(read_rds):
    with pytest.warns(klr.KlrWarning, match=r"'at' has the time zone 'UTC\+2'"):
        assert read_rds("zone.rds")["at"].tolist() == list(pd.to_datetime([0, 3600], unit="s", utc=True))
    with pytest.raises(ValueError, match="'end' has an infinite date in row 2"):
        read_rds("infinite.rds")


def test_files_that_hold_no_table(tmp_path):
    pd.DataFrame({"time": np.empty(0)}).to_stata(tmp_path / "empty.dta")
    with pytest.raises(ValueError, match="Stata file has columns, but no rows"):
        klr.read_table(tmp_path / "empty.dta")
    for comments in (0, 3, 500):
        with pytest.raises(ValueError, match="an ARFF file, which klr does not read"):
            read("% about the data\n" * comments + "\n@RELATION a\n@attribute time numeric\n@data\n1\n")
    assert read("% done,time\n1,2\n") == {"% done": [1], "time": [2]}
