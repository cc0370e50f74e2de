"""Programs written against the first release, and what they stored, keep working. record.py made the answers."""

import json
import pickle
from pathlib import Path

import pytest

import klr
from tests.released import cases

HERE = Path(__file__).parent
PYTHON, R = (json.loads((HERE / f"{name}.json").read_text()) for name in ("python", "r"))
ROUNDING = 1e-6  # resampled p-values are multiples of 1 / 10,000 or more, so they must be the same
SADDLEPOINT = 0.05  # the default screen approximates its tails, and may do so in another way


def assert_same(found, pinned, case, key=""):
    if isinstance(pinned, dict):
        for name, value in pinned.items():
            assert_same(found[name], value, case, name)
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), (case, key)
        for one, value in zip(found, pinned, strict=True):
            assert_same(one, value, case, key)
    elif isinstance(pinned, float):
        is_approximate = case.startswith("saddlepoint") and key in ("pvalue", "qvalue")
        assert found == pytest.approx(pinned, rel=SADDLEPOINT if is_approximate else ROUNDING, abs=1e-14), (case, key)
    else:
        assert found == pinned, (case, key)


def assert_only_grew(found, pinned):
    assert {label: lost for label, names in pinned.items() if (lost := set(names) - set(found[label]))} == {}


def test_every_case_was_recorded():
    assert (list(cases.CALLS), list(cases.COMMANDS)) == (list(PYTHON["calls"]), list(PYTHON["commands"]))


@pytest.mark.parametrize("case", PYTHON["calls"])
def test_python_answers(case):
    assert_same(cases.answer(case), PYTHON["calls"][case], case)


@pytest.mark.parametrize("case", PYTHON["commands"])
def test_shell_answers_and_keys(case, tmp_path):
    cases.patients().to_csv(tmp_path / "patients.csv", index=False)
    found, pinned = cases.shell(case, tmp_path / "patients.csv"), PYTHON["commands"][case]
    assert_same(found["values"], pinned["values"], case)
    assert set(pinned["keys"]) <= set(found["keys"])


def test_python_signatures_only_gain_optional_arguments():
    signatures = cases.signatures()
    for name, pinned in PYTHON["signatures"].items():
        found = signatures[name]
        positional = [one for one in pinned if one["kind"].startswith("POSITIONAL")]
        assert found[: len(positional)] == positional, name
        assert [one for one in pinned if one not in found] == [], name
        added = [one for one in found if one not in pinned]
        assert all(one["default"] is not None or one["kind"].startswith("VAR") for one in added), name


def test_python_fields_keys_and_flags_only_grow():
    assert_only_grew(cases.names(), PYTHON["names"])


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((HERE / "stored.pickle").read_bytes())


def test_pickled_results_open_whole(stored):
    for case, result in stored["results"].items():
        for copy in (result, pickle.loads(pickle.dumps(result))):
            assert_same(cases.summary(copy), PYTHON["calls"][case], case)
            assert copy.formula in str(copy)
            assert json.loads(json.dumps(copy.to_dict()))["pvalue"] == copy.to_frame().pvalue[0] == copy.pvalue


@pytest.mark.parametrize("case", PYTHON["witnesses"])
def test_pickled_results_plot(stored, case):
    result = stored["results"][case]
    assert_same(cases.witness_of(result), PYTHON["witnesses"][case], case)
    assert "<table" in result._repr_html_()
    covariate = result.formula.split("~")[1].split()[0]
    for axes in (result.plot(covariate), result.plot_null(), result.plot_curves(covariate)):
        assert axes.has_data()


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
def test_pickled_arguments_still_run(stored):
    runs = {f"kernel {name}, exact": ("age + prior", {"kernel": one}) for name, one in stored["kernels"].items()}
    runs |= {
        f"time kernel {name}, exact": ("age", {"time_kernel": one}) for name, one in stored["time_kernels"].items()
    }
    for case, (right, kernel) in runs.items():
        assert_same(cases.summary(cases.single(right, solver="exact", **kernel)), PYTHON["calls"][case], case)
    assert_same(stored["scenario"].sample(5, rng=1).time.tolist(), PYTHON["calls"]["scenario"], "scenario")
    result = klr.kernel_logrank(stored["Surv"], cases.patients()[["age"]], n_resamples=9)
    assert result.statistic == pytest.approx(PYTHON["calls"]["arrays"]["statistic"])


@pytest.fixture(scope="module")
def in_r(rscript, r_environment):
    code = """
        cox <- list(adjust_model = "cox")
        source(file.path(Sys.getenv("PINS"), "cases.R"))
        found <- results()
        stored <- readRDS(file.path(Sys.getenv("PINS"), "stored.rds"))
        drawable <- stored[names(stored) != "cox_test"]
        pages <- function(result) {
          folder <- tempfile()
          dir.create(folder)
          pdf(file.path(folder, "%d.pdf"), onefile = FALSE)
          covariate <- all.vars(as.formula(result$formula)[[3]])[[1]]
          plot(result, covariate)
          plot_null(result)
          plot_curves(result, covariate)
          dev.off()
          length(dir(folder))
        }
        printed <- function(result) {
          c(capture.output(result, summary(result)), generics::tidy(result)$p.value, nrow(as.data.frame(result)))
        }
        list(
          calls = lapply(found, numbers), signatures = signatures(), names = field_names(found),
          stored = lapply(stored, numbers), printed = lapply(stored, printed),
          witnesses = lapply(drawable, witness_of), pages = lapply(drawable, pages)
        )
    """
    return rscript(code, r_environment | {"PINS": str(HERE)}, patients=cases.patients())


def test_r_answers(in_r):
    assert list(in_r["calls"]) == list(R["calls"])
    for case, pinned in R["calls"].items():
        assert_same(in_r["calls"][case], pinned, case)


def test_r_signatures_only_gain_arguments_at_the_end(in_r):
    for name, pinned in R["signatures"].items():
        found = in_r["signatures"][name]
        pinned = [] if pinned == [" = "] and found != pinned else pinned  # how R pastes no arguments at all
        assert found[: len(pinned)] == pinned, name
        assert not [added for added in found[len(pinned) :] if added.endswith("= ") and added != "... = "], name


def test_r_fields_only_grow(in_r):
    assert_only_grew(in_r["names"], R["names"])


def test_rds_results_open_print_and_plot(in_r):
    for case, found in in_r["stored"].items():
        assert_same(found, R["calls"][case], case)
        *lines, pvalue, n_rows = in_r["printed"][case]
        assert any("p-value" in line for line in lines)
        assert (float(pvalue), n_rows) == (pytest.approx(found["p.value"]), "1")
    assert_same(in_r["witnesses"], R["witnesses"], "witness")
    assert in_r["pages"] == dict.fromkeys(R["witnesses"], 3)
