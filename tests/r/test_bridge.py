import os
import shutil
import subprocess

import pandas as pd
import pytest

import klr
from klr.data.from_r.frames import frame_from_r


@pytest.mark.parametrize("name", ["colon", "gbsg", "lung", "pbc", "veteran"])
def test_shipped_data_equal_rs(rpy2, name):
    in_r = klr.r.load_dataset(name, "survival")
    if name == "colon":
        in_r = in_r[in_r["etype"] == 2].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        getattr(klr.datasets, f"load_{name}")(),
        in_r.astype(dict.fromkeys(in_r.select_dtypes("Int64"), float)),
        check_dtype=False,
    )


def test_every_kind_of_column(rpy2, tmp_path):
    make = rpy2.r("""function(path) saveRDS(data.frame(
        count = c(1L, NA), flag = c(TRUE, NA), text = c("NA", NA), size = c(0.5, NA),
        stage = ordered(c("low", NA), c("low", "high")), arm = addNA(factor(c("b", NA), c("b", "a"))),
        day = as.Date(c("2020-02-29", NA)), moment = as.POSIXct(c("2020-01-01 12:00", NA), tz = "UTC"),
        wait = as.difftime(c(2, NA), units = "weeks"), y = survival::Surv(c(3, NA), c(1, NA))), path)""")
    make(str(tmp_path / "it's here.rds"))
    frame = klr.r.read_rds(tmp_path / "it's here.rds")
    moments = [pd.Timestamp("2020-02-29"), pd.Timestamp("2020-01-01 12:00", tz="UTC"), pd.Timedelta(days=14)]
    assert frame.iloc[0].tolist() == [1, True, "NA", 0.5, "low", "b", *moments, 3, 1]
    assert frame.iloc[1].isna().all()
    assert (frame["stage"].cat.ordered, frame["arm"].cat.categories.tolist()) == (True, ["b", "a"])


def test_64_bit_integers_and_declared_missing_codes(rpy2):
    frame = frame_from_r(
        rpy2.r("""local({
        bits <- writeBin(c(-7L, -1L, 0L, NA, 1L, 268435456L), raw(), endian = "little")
        spss <- function(values, ...) structure(values, ..., class = c("haven_labelled_spss", "haven_labelled"))
        list2DF(list(
          id = structure(readBin(bits, "double", 3, endian = "little"), class = "integer64"),
          age = spss(c(50, 999, -8), na_values = 999, na_range = c(-9, -1)),
          arm = spss(c("a", "x", "b"), na_values = "x")))})""")
    )
    assert frame["id"].tolist() == [-7, pd.NA, 2**60 + 1]
    assert frame[["age", "arm"]].isna().T.to_numpy().tolist() == [[False, True, True], [False, True, False]]


def test_an_rpy2_frame_is_data(rpy2, lung):
    formula = "Surv(time, status) ~ age + ph.ecog"
    assert (
        klr.kernel_logrank(formula, rpy2.r("survival::lung"), rng=1).to_dict()
        == klr.kernel_logrank(formula, lung, rng=1).to_dict()
    )


def test_each_thing_missing_has_its_own_message(rpy2, tmp_path):
    with pytest.raises(LookupError, match="no package 'absent'"):
        klr.r.load_dataset("lung", "absent")
    with pytest.raises(LookupError, match=r"no data set 'lungs'\. Did you mean 'lung'"):
        klr.r.load_dataset("lungs", "survival")
    with pytest.raises(ValueError, match="found an object of class 'ts'"):
        klr.r.load_dataset("Nile", "datasets")
    (tmp_path / "x.rds").write_text("text")
    with pytest.raises(ValueError, match="not an RDS file"):
        klr.r.read_rds(tmp_path / "x.rds")


FIRST_USE = """
    import klr
    try:
        klr.r.load_dataset("lung", "survival")
    except ImportError as error:
        print(error)
"""


def test_without_r(rpy2, python):
    assert "needs R, which was not found" in python(FIRST_USE, PATH="", R_HOME="")


def test_a_wrong_r_home_does_not_end_python(rpy2, python, tmp_path):
    assert f"R_HOME is {str(tmp_path)!r}, which is not" in python(FIRST_USE, R_HOME=str(tmp_path))


def test_starting_r_leaves_the_library_path_alone(rpy2, python):
    assert python(FIRST_USE + "    import os; print(os.environ['LD_LIBRARY_PATH'])", LD_LIBRARY_PATH="/mine") == "/mine"


def test_an_rpy2_too_new_for_r(rpy2, python, tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise RuntimeError(\"symbol 'R_getVar' not found in libR.so\")")
    assert 'pip install "rpy2==3.5.17"' in python(FIRST_USE, tmp_path)


def test_optional_and_heavy_libraries_are_imported_only_when_used(python):
    code = """
        import klr, klr.r, sys
        klr.kernel_logrank("Surv(time, status) ~ age", klr.datasets.load_colon())
        print([name for name in ("rpy2", "statsmodels", "matplotlib", "polars", "loky", "tqdm") if name in sys.modules])
    """
    assert python(code) == "[]"


def test_biofeedback_comes_from_coxphw(rpy2, biofeedback_file, python, tmp_path):
    (tmp_path / "coxphw" / "data").mkdir(parents=True)
    shutil.copy(biofeedback_file, tmp_path / "coxphw" / "data")
    (tmp_path / "coxphw" / "DESCRIPTION").write_text("Package: coxphw\nVersion: 0.0\n")
    (library := tmp_path / "library").mkdir()
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, tmp_path / "coxphw"], check=True, capture_output=True)
    code = """
        import klr
        data = klr.datasets.load_biofeedback()
        print(klr.kernel_logrank("Surv(thdur, success) ~ bfb + theal + log2heal", data).statistic)
    """
    from_r = python(code, KLR_DATA="", R_LIBS=os.fspath(library), XDG_CACHE_HOME=os.fspath(tmp_path))
    assert from_r == python(code, KLR_DATA=os.fspath(biofeedback_file.parent))
