import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import klr
from tests.conftest import require
from tests.files.helpers import read, workbook

CLEAN = "time,status,dose,arm\n10,1,0.5,None\n1200,0,,Médecin\n30,1,-12.25,B\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {"time": [10, 1200, 30], "status": [1, 0, 1], "dose": [0.5, None, -12.25], "arm": ["None", "Médecin", "B"]}


def with_row_names(heading):
    header, *rows = CLEAN.splitlines()
    return "\n".join([heading + header, *(f'"{number}",{row}' for number, row in enumerate(rows, 1))])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        CLEAN.replace(",", " ,\u00a0"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1200", "1 200"),
        "Trial export, final\nBy:,someone,,\n\n" + CLEAN.replace("\n30", "\n,,,\n\n30") + "\n\n",
        CLEAN.replace("\n", ",\n"),
        with_row_names('"",'),
        with_row_names("").replace(",", "\t"),
        *(CLEAN.replace(",,", f",{missing},") for missing in ("NA", "N/A", ".", "NaN", "NULL")),
        CLEAN.replace("-", "\u2212").replace("0.5", "\uff10\uff0e\uff15").replace("é", "e\u0301"),
    ],
    ids=lambda content: "",
)
def test_files_as_people_save_them(content):
    assert read(content) == EXPECTED


def test_legacy_code_pages():
    with pytest.warns(klr.KlrWarning, match="read as cp1252"):
        assert read(CLEAN.encode("cp1252")) == EXPECTED
    with pytest.warns(klr.KlrWarning, match="UTF-8 but for some letters"):
        assert read(CLEAN.encode() + "40,1,1,Médecin\n".encode("cp1252"))["arm"][1::2] == ["Médecin"] * 2
    assert read(CLEAN.replace("Médecin", "Łódź").encode("cp1250"), encoding="cp1250")["arm"][1] == "Łódź"


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ('a,b\n"1,234",1\n5,2', "'1,234' on line 2.*--decimal", {"decimal": "."}, {"a": [1234, 5]}),
        ("a;b\n1,234;1\n5;2", "'1,234' on line 2.*--decimal", {"decimal": ","}, {"a": [1.234, 5]}),
        (
            "a;b\n1.234;1,5\n5;2",
            "'1.234' on line 2.*--decimal",
            {
                "decimal": ",",
            },
            {"a": [1234, 5]},
        ),
        ("a,a\n1,2\n3,4", "several columns named 'a'.*--duplicates", {"duplicates": "rename"}, {"a.1": [2, 4]}),
        ("a,b\nmale,1\nMale,2", "'Male', 'male'.*--case", {"case": "merge"}, {"a": ["Male", "Male"]}),
        ("a,b\nmale,1\nMale,2", "only in case", {"case": "keep"}, {"a": ["male", "Male"]}),
        ("a,b\n1,1\n?,2\n3,3", r"'\?' on line 3.*--na-values", {"na_values": ["?"]}, {"a": [1, None, 3]}),
        ("a,b\n1,1\n2b,2\n3,3", "'2b' on line 3.*--text-columns", {"text_columns": "a"}, {"a": ["1", "2b", "3"]}),
        ("a,b\n<0.5,1\n2.5,2", "'<0.5' on line 2", {"columns": ["b"]}, {"b": [1, 2]}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert expected.items() <= read(content, **options).items()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no table"),
        ("1,2\n3,4\n", "numbers where column names"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8", "Line 3 has 2 values"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9", "Line 3 has 3 values"),
        ('a,b,c\n1,2,x\n3,4,"y\n5,6,z\n7,8,z\n', "Line 3 .*never closed"),
        ("a;b\n1,5;1\n2.5;2", "one mark throughout"),
        ("a,b\n" + "".join(f"{k} mg,1\n" for k in range(12)), "'0 mg' on line 2"),
        (b"PK\x03\x04 cut short", "not an Excel workbook"),
    ],
)
def test_broken_files(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_truth_values_dates_and_footnotes():
    with pytest.warns(klr.KlrWarning, match="line 5 on was taken for a footnote"):
        found = read("dead,seen,share\nTRUE,2020-02-01,5%\nfalse,,7.5%\n\nSource: the registry\n")
    assert found == {"dead": [True, False], "seen": [pd.Timestamp("2020-02-01"), None], "share": [5, 7.5]}


def test_workbooks():
    rows = [["A title"], [], [None, *EXPECTED], *([None, *row] for row in zip(*EXPECTED.values(), strict=True))]
    assert read(workbook(cover=[["Read me"]], data=rows)) == EXPECTED
    both = workbook(old=[["a", "b"], [1, "#DIV/0!"], [2, 3]], new=rows)
    assert read(both, sheet="new") == EXPECTED
    with pytest.raises(ValueError, match=r"'old', 'new'.*--sheet"):
        read(both)
    with pytest.warns(klr.KlrWarning, match="'b' has the spreadsheet error #DIV/0!"):
        assert read(both, sheet="old")["b"] == [None, 3]


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_stata(path, write_index=False, version=118),
        lambda frame, path: pyreadstat.write_xport(frame.replace("Médecin", "M"), str(path), file_format_version=5),
    ],
    ids=["parquet", "stata", "sas"],
)
def test_typed_formats(tmp_path, write):
    write(pd.DataFrame(EXPECTED), tmp_path / "data")
    found = read((tmp_path / "data").read_bytes())
    assert found | {"arm": [arm.replace("Médecin", "M") for arm in found["arm"]]} == EXPECTED | {
        "arm": ["None", "M", "B"]
    }


def test_stata_labels_make_a_factor_only_if_every_value_has_one(tmp_path):
    labels = {"arm": {1: "a", 2: "b", 3: "c"}, "age": {99: "unknown"}}
    pd.DataFrame({"arm": [1, 2, 3], "age": [50, 60, 99]}).to_stata(tmp_path / "x.dta", value_labels=labels)
    with pytest.warns(klr.KlrWarning, match="'age' is labelled only in part"):
        frame = klr.read_table(tmp_path / "x.dta", na_values=["99"])
    assert not frame["arm"].cat.ordered
    np.testing.assert_array_equal(frame["age"], [50, 60, np.nan])


def test_files_that_r_writes(rscript, tmp_path):
    require(rscript('requireNamespace("haven", quietly = TRUE)'), "R's haven is not installed")
    rscript(
        f"""
        setwd({str(tmp_path)!r}) -> before
        d <- veteran
        saveRDS(d, "d.rds"); write.csv2(d, "d.csv"); write.table(d, "d.txt"); haven::write_dta(d, "d.dta")
        haven::write_sas(transform(d, celltype = as.character(celltype)), "d.sas7bdat")
        setwd(before)"""
    )
    formula = "Surv(time, status) ~ ."
    expected = klr.kernel_logrank(formula, klr.datasets.load_veteran(), rng=1).pvalue
    assert [klr.kernel_logrank(formula, klr.read_table(file), rng=1).pvalue for file in tmp_path.iterdir()] == [
        expected
    ] * 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,time,status\n1,5,1,\n2,6,0,check\n3,7,1,", "Line 3 has 4 values"),
        ("time,status,bmi\n10,1,22,5\n4,0,30,1", "one column fewer"),
        ("time\tdose\n963\t0.5\n1.521\t2.25", "'1.521' on line 3.*--decimal"),
        ("time;dose\n963;0,5\n1,521;2,25", "'1,521' on line 3.*--decimal"),
        ('centre,time,status\nA,5,1\n",10,1\n",20,0\nB,30,1', "Line 3 .*quotation"),
        ("a,b\n" + "0,1\n1,1\n" * 9 + "ND,1\n?,1\npending,1", "'ND' on line 20"),
        ("a,b\n2020-01-01,1\n0000-00-00,2", "'0000-00-00' on line 3, which is not a date"),
    ],
)
def test_what_would_be_misread_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_unheaded_row_names_among_commas_get_a_warning():
    with pytest.warns(klr.KlrWarning, match="taken for a row name"):
        assert read(with_row_names("")) == EXPECTED


def test_a_missing_code_is_known_by_its_value(tmp_path):
    assert read("a;b\n-99,0;1\n2,5;-99", na_values=[-99.0]) == {"a": [None, 2.5], "b": [1, None]}
    pd.DataFrame({"a": [1, 9]}).to_stata(tmp_path / "x.dta", value_labels={"a": {1: "yes", 9: "unknown"}})
    assert read((tmp_path / "x.dta").read_bytes(), na_values=[9])["a"] == ["yes", None]


def test_a_named_parquet_index_is_a_column():
    assert read(pd.DataFrame(EXPECTED).set_index("arm").to_parquet()) == EXPECTED
