"""Programs written against each release, and what they stored, keep working. record.py made the answers."""

import json
import math
import pickle
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import klr
from tests.released import reading
from tests.released.first import cases as first
from tests.released.second import cases as second

HERE = Path(__file__).parent
CASES = {"first": first, "second": second}
PYTHON, R = (
    {release: json.loads((HERE / release / f"{name}.json").read_text()) for release in CASES}
    for name in ("python", "r")
)
ROUNDING = 1e-6  # resampled p-values are multiples of 1 / 10,000 or more, so they must be the same
# The default screen approximates its tails, and may do so in another way, within what its page states.
SADDLEPOINT = {"pvalue": 0.04, "qvalue": 0.04, "statistic": 2e-5}
# Superseded, with the release's answer left on record. Each may only have become more cautious.
SUPERSEDED = {"check_cox, cause": "random signs alone reject too often with 76 events for two coefficients"}

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
each_release = pytest.mark.parametrize("release", CASES)


def each_case(section):
    return pytest.mark.parametrize(("release", "case"), [(one, case) for one in CASES for case in PYTHON[one][section]])


def is_minus_log_p(table):
    return table.get("statistic") == pytest.approx([-math.log10(one) for one in table["pvalue"]])


def assert_same(found, pinned, case, key="", tolerance=ROUNDING):
    if isinstance(pinned, dict):
        tolerances = SADDLEPOINT if "saddlepoint" in (pinned.get("null") or ()) else {}
        if tolerances and is_minus_log_p(pinned):
            assert is_minus_log_p(found), case
            pinned = {name: value for name, value in pinned.items() if name != "statistic"}
        for name, value in pinned.items():
            assert_same(found[name], value, case, name, tolerances.get(name, ROUNDING))
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), (case, key)
        for one, value in zip(found, pinned, strict=True):
            assert_same(one, value, case, key, tolerance)
    elif isinstance(pinned, float):
        assert found == pytest.approx(pinned, rel=tolerance, abs=1e-14), (case, key)
    else:
        assert found == pinned, (case, key)


def assert_only_grew(found, pinned):
    assert {label: lost for label, names in pinned.items() if (lost := set(names) - set(found[label]))} == {}


@each_release
def test_every_case_was_recorded(release):
    assert list(CASES[release].CALLS) == list(PYTHON[release]["calls"])
    assert list(CASES[release].COMMANDS) == list(PYTHON[release]["commands"])


@each_case("calls")
def test_python_answers(release, case):
    found, pinned = reading.answer(CASES[release].CALLS[case]), PYTHON[release]["calls"][case]
    if case in SUPERSEDED:
        assert found["pvalue"] >= pinned["pvalue"], SUPERSEDED[case]
        pinned = {key: value for key, value in pinned.items() if key not in ("pvalue", "monte_carlo_error", "null")}
    assert_same(found, pinned, case)


@each_case("commands")
def test_shell_answers_and_keys(release, case, tmp_path):
    reading.patients().to_csv(tmp_path / "patients.csv", index=False)
    found = reading.shell(CASES[release].COMMANDS[case], tmp_path / "patients.csv")
    pinned = PYTHON[release]["commands"][case]
    assert_same(found["values"], pinned["values"], case)
    assert set(pinned["keys"]) <= set(found["keys"])


@each_release
def test_python_signatures_only_gain_optional_arguments(release):
    signatures = reading.signatures()
    for name, pinned in PYTHON[release]["signatures"].items():
        found = signatures[name]
        positional = [one for one in pinned if one["kind"].startswith("POSITIONAL")]
        assert found[: len(positional)] == positional, name
        assert [one for one in pinned if one not in found] == [], name
        added = [one for one in found if one not in pinned]
        assert all(one["default"] is not None or one["kind"].startswith("VAR") for one in added), name


@each_release
def test_python_fields_keys_and_flags_only_grow(release):
    assert_only_grew(reading.names(CASES[release]), PYTHON[release]["names"])


@cache
def pickled(release):
    return pickle.loads((HERE / release / "stored.pickle").read_bytes())


@each_release
def test_pickled_results_open_whole(release):
    for case, result in pickled(release)["results"].items():
        for copy in (result, pickle.loads(pickle.dumps(result))):
            assert_same(reading.numbers(copy), PYTHON[release]["calls"][case], case)
            assert copy.formula in str(copy)
            assert json.loads(json.dumps(copy.to_dict()))["pvalue"] == copy.to_frame().pvalue[0] == copy.pvalue


@each_case("witnesses")
def test_pickled_results_plot(release, case):
    result = pickled(release)["results"][case]
    assert_same(reading.witness_of(result), PYTHON[release]["witnesses"][case], case)
    assert "<table" in result._repr_html_()
    covariate = result.formula.split("~")[1].split()[0]
    for axes in (result.plot(covariate), result.plot_null(), result.plot_curves(covariate)):
        assert axes.has_data()


@pytest.mark.parametrize("case", [case for case in second.STORED if f"effect, {case}" in second.CALLS])
def test_pickled_results_give_their_effects_and_terms(case):
    result, pinned = pickled("second")["results"][case], PYTHON["second"]["calls"]
    label = f"effect, {case}"
    assert_same(reading.numbers(result.effect("age", values=[45, 60, 70])), pinned[label], label)
    assert result.plot_effect("age").has_data()
    if case in second.DESIGNS:
        assert_same(reading.numbers(result.by_term(n_jobs=1)), pinned[f"by_term, {case}"], case)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="its table was pickled by pandas 3")
def test_a_pickled_summary_opens_and_prints():
    summary = pickle.loads(pickled("second")["summary"])
    assert_same(reading.numbers(summary.table), PYTHON["second"]["calls"]["effect, every variable"], "summary")
    assert summary.report in str(summary)
    assert " ".join(summary.sentences) in " ".join(str(summary).split())
    assert "<table" in summary._repr_html_()


def test_pickled_arguments_still_run():
    stored, pinned = pickled("first"), PYTHON["first"]["calls"]
    runs = {f"kernel {name}, exact": ("age + prior", {"kernel": one}) for name, one in stored["kernels"].items()}
    runs |= {
        f"time kernel {name}, exact": ("age", {"time_kernel": one}) for name, one in stored["time_kernels"].items()
    }
    for case, (right, kernel) in runs.items():
        assert_same(reading.numbers(first.single(right, solver="exact", **kernel)), pinned[case], case)
    assert_same(stored["scenario"].sample(5, rng=1).time.tolist(), pinned["scenario"], "scenario")
    result = klr.kernel_logrank(stored["Surv"], reading.patients()[["age"]], n_resamples=9)
    assert result.statistic == pytest.approx(pinned["arrays"]["statistic"])


@pytest.fixture(scope="module", params=CASES)
def r_release(request):
    return request.param


@pytest.fixture(scope="module")
def in_r(r_release, rscript, r_environment):
    code = """
        source(file.path(Sys.getenv("PINS"), "..", "reading.R"))
        source(file.path(Sys.getenv("PINS"), "cases.R"))
        stored <- readRDS(file.path(Sys.getenv("PINS"), "stored.rds"))
        drawable <- with_witness(stored)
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
        effects <- if (exists("effect_of")) lapply(lapply(stored[names(stored) != "cox_test"], effect_of), numbers)
        c(answers(results()), list(
          stored = lapply(stored, numbers), printed = lapply(stored, printed), pages = lapply(drawable, pages),
          stored_witnesses = lapply(drawable, witness_of), stored_effects = effects
        ))
    """
    return rscript(code, r_environment | {"PINS": str(HERE / r_release)}, patients=reading.patients())


def test_r_answers(r_release, in_r):
    assert list(in_r["calls"]) == list(R[r_release]["calls"])
    for case, pinned in R[r_release]["calls"].items():
        assert_same(in_r["calls"][case], pinned, case)


def test_r_signatures_only_gain_arguments_at_the_end(r_release, in_r):
    for name, pinned in R[r_release]["signatures"].items():
        found = in_r["signatures"][name]
        pinned = [] if pinned == [" = "] and found != pinned else pinned  # how R pastes no arguments at all
        assert found[: len(pinned)] == pinned, name
        assert not [added for added in found[len(pinned) :] if added.endswith("= ") and added != "... = "], name


def test_r_fields_only_grow(r_release, in_r):
    assert_only_grew(in_r["names"], R[r_release]["names"])


def test_rds_results_open_print_and_plot(r_release, in_r):
    for case, found in in_r["stored"].items():
        assert_same(found, R[r_release]["calls"][case], case)
        *lines, pvalue, n_rows = in_r["printed"][case]
        assert any("p-value" in line for line in lines)
        assert (float(pvalue), n_rows) == (pytest.approx(found["p.value"]), "1")
    for case, found in dict(in_r["stored_effects"]).items():
        label = f"effect, {case}"
        assert_same(found, R[r_release]["calls"][label], label)
    for witnesses in (in_r["witnesses"], in_r["stored_witnesses"]):
        assert_same(witnesses, R[r_release]["witnesses"], "witness")
    assert in_r["pages"] == dict.fromkeys(R[r_release]["witnesses"], 3)
