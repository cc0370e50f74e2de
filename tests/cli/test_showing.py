import io
import json
from pathlib import Path

import pandas as pd
import pytest

import klr
from tests.cli.test_cli import FORMULA, run  # noqa: F401


@pytest.fixture
def shell(run):  # noqa: F811
    return lambda *flags: run("test", "lung.csv", FORMULA, "--seed", "1", *flags)


def test_the_summary_and_the_table_are_the_librarys(shell, lung):
    result = klr.kernel_logrank(FORMULA, lung, rng=1)
    assert shell("--summary") == (0, f"{result.summary()}\n", "")
    printed = json.loads(shell("--summary", "--json")[1])
    pd.testing.assert_frame_equal(pd.DataFrame(printed["effect"]), result.effect())
    assert tuple(printed["sentences"]) == result.summary().sentences
    table = pd.read_csv(io.StringIO(shell("--effect", "-", "--by-time", "--variable", "age")[1]))
    pd.testing.assert_frame_equal(table, result.effect("age", by_time=True))


def test_each_plot_has_its_own_flag(shell):
    flags = {"--plot": "witness", "--plot-effect": "observed / expected", "--plot-curves": "standardised survival"}
    status, report, _ = shell(*(word for flag in flags for word in (flag, f"{flag[2:]}.svg")), "--effect", "table.csv")
    assert (status, report) == shell()[:2]
    for flag, label in flags.items():
        assert label in Path(f"{flag[2:]}.svg").read_text()
    assert set(pd.read_csv("table.csv")["variable"]) == {"age", "sex"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot-effect a.txt", "--plot-effect needs a file name"),
        ("--by-time", "Give one of them too"),
        ("--effect lung.csv", "is the input file"),
        ("--absolute-risk a.csv", "needs --times"),
        ("--hazard-ratio a.csv --times 100", "Give one of them too"),
        ("--effect - --json", "Give --effect a file name"),
        ("--plot a.png --plot-effect ./a.png", "same file name"),
        ("--effect - --variable Age", "Did you mean 'age'"),
    ],
)
def test_refusals(shell, flags, message):
    status, out, error = shell(*flags.split())
    assert (status, out) == (1, "")
    assert message in error


def test_estimates_are_printed_saved_and_plotted_at_any_level(shell, lung):
    result = klr.kernel_logrank(FORMULA, lung, rng=1)
    chosen = ["--variable", "age", "--reference", "60", "--values", "50", "70", "--level", "0.9"]
    printed = pd.read_csv(io.StringIO(shell("--hazard-ratio", "-", *chosen)[1]))
    pd.testing.assert_frame_equal(printed, result.hazard_ratio("age", 60, [50, 70], level=0.9))
    flags = "--absolute-risk risk.csv --restricted-mean mean.csv --times 200 400 --tau 500 --start 50 --variable sex"
    plots = "--plot-hazard-ratio a.svg --plot-absolute-risk b.svg --plot-by-term c.svg --plot-curves d.svg"
    status, out, _ = shell(*flags.split(), *plots.split(), "--summary")
    assert (status, out) == (0, f"{result.summary(times=[200, 400], start=50)}\n")
    pd.testing.assert_frame_equal(pd.read_csv("risk.csv"), result.absolute_risk([200, 400], "sex", start=50))
    pd.testing.assert_frame_equal(pd.read_csv("mean.csv"), result.restricted_mean(500, "sex", start=50))
    for file, text in {"a": "hazard ratio", "b": "risk of the event", "c": "patients", "d": "at risk"}.items():
        assert text in Path(f"{file}.svg").read_text()
