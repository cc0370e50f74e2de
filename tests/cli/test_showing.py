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
        ("--effect - --json", "Give --effect a file name"),
        ("--plot a.png --plot-effect ./a.png", "same file name"),
        ("--effect - --variable Age", "Did you mean 'age'"),
    ],
)
def test_refusals(shell, flags, message):
    status, out, error = shell(*flags.split())
    assert (status, out) == (1, "")
    assert message in error
