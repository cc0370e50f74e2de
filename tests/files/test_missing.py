import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import klr
from tests.files.helpers import column, read, workbook

SPELLINGS = ["", "NA", "n/a", "NULL", "\\N", "#N/A", "#NULL!", ".", "[Not Available]", "[Not Applicable]", "'--"]
SPELLINGS += [".a", ".Z", "n.a.", "#N/B"]


def stata(frame):
    frame.to_stata(stream := io.BytesIO(), write_index=False, version=118)
    return stream.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv(index=False),
        lambda frame: workbook(data=[list(frame), *frame.to_numpy().tolist()]),
        lambda frame: frame.to_parquet(),
        lambda frame: frame.astype({"status": "category"}).to_parquet(),
        stata,
    ],
    ids=["csv", "xlsx", "parquet", "levels", "stata"],
)
def test_one_rule_for_numbers_and_text_in_every_format(save):
    rows = range(len(SPELLINGS) + 2)
    frame = pd.DataFrame({"id": rows, "status": ["Dead", "None", *SPELLINGS], "age": ["50", "60.5", *SPELLINGS]})
    found, absent = read(save(frame)), [None] * len(SPELLINGS)
    assert (found["status"], found["age"]) == (["Dead", "None", *absent], [50, 60.5, *absent])


@pytest.mark.parametrize("spelling", ["#N/A", "NULL", "[Not Available]"])
def test_a_missing_status_is_not_censored(lung, spelling):
    lung["status"] = np.where(lung.index < 20, spelling, np.where(lung["status"] == 2, "Dead", "Alive"))
    rows = [["time", "status", "age"], *lung[["time", "status", "age"]].to_numpy().tolist()]
    for content in (lung.to_csv().encode(), workbook(data=rows)):
        result = klr.kernel_logrank("Surv(time, status == 'Dead') ~ age", klr.read_table(io.BytesIO(content)))
        assert (result.n, result.n_dropped) == (208, 20)


GRADES = "time,grade\n99,1\n5,99\n7,2\n"


@pytest.mark.parametrize("codes", [{"grade": [99]}, {"grade": 99.0}, ["grade=99"], "grade=99"])
def test_a_code_for_one_column(codes):
    assert read(GRADES, na_values=codes) == {"time": [99, 5, 7], "grade": [1, None, 2]}


def test_a_code_that_strikes_several_columns_warns():
    with pytest.warns(klr.KlrWarning, match="more than one column: 'time', 'grade'.*grade=99"):
        assert read(GRADES, na_values=[99])["time"] == [None, 5, 7]


def test_a_code_for_a_misspelt_column():
    with pytest.raises(ValueError, match="Did you mean 'grade'"):
        read(GRADES, na_values={"grad": [99]})
    with pytest.warns(klr.KlrWarning, match="no column 'grad'"):
        read(GRADES, na_values=["grad=99"])
    assert column([1, ">=90", 2], na_values=[">=90"]) == [1, None, 2]


@pytest.mark.parametrize("levels", [["NA", "EU"], ["null", "present"]])
def test_the_usual_spellings_can_be_switched_off(levels):
    with pytest.warns(klr.KlrWarning, match="--no-default-na 'x'"):
        assert column(levels) == [None, levels[1]]
    assert column([*levels, "", "?"], no_default_na="x", na_values="x=?") == [*levels, None, None]


def test_codes_that_spss_declares(tmp_path):
    frame = pd.DataFrame({"age": [50, 999, 60, -2], "dead": [0, 1, 9, 1], "site": ["a", "b", "zz", "a"]})
    pyreadstat.write_sav(
        frame,
        str(path := tmp_path / "x.sav"),
        missing_ranges={"age": [999, {"lo": -9, "hi": -1}], "dead": [9], "site": ["zz"]},
        variable_value_labels={"age": {999: "refused"}, "dead": {0: "no", 1: "yes", 9: "unknown"}},
    )
    expected = {"age": [50, None, 60, None], "dead": ["no", "yes", None, "yes"], "site": ["a", "b", None, "a"]}
    assert read(path.read_bytes()) == expected
    assert read(path.read_bytes(), no_default_na=["dead"])["dead"] == ["no", "yes", "unknown", "yes"]


def test_statas_extended_missing_values(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"dead": [0, 1, "a"]}),
        str(path := tmp_path / "x.dta"),
        missing_user_values={"dead": ["a"]},
        variable_value_labels={"dead": {0: "no", 1: "yes", "a": "lost"}},
    )
    assert read(path.read_bytes()) == {"dead": ["no", "yes", None]}


@pytest.mark.parametrize("error", ["#WERT!", "#¡VALOR!", "Err:502"])
def test_spreadsheet_errors_in_other_languages(error):
    with pytest.warns(klr.KlrWarning, match="spreadsheet error"):
        assert column(["Dead", error, "Alive"]) == ["Dead", None, "Alive"]


def test_decimals_and_bytes_in_parquet():
    frame = pd.DataFrame({"grade": [Decimal(1), Decimal(99), None], "status": [b"Dead", b"NULL", None]})
    assert read(frame.to_parquet(), na_values="grade=99") == {"grade": [1, None, None], "status": ["Dead", None, None]}
