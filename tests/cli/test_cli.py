import io
import json
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import klr
from klr.cli import main
from klr.cli.arguments import STUDIES
from klr.support.atomic import replacing

FORMULA = "Surv(time, status) ~ age + sex"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, lung):
    monkeypatch.chdir(tmp_path)
    lung.assign(notes=["ok", "OK"] * 114).to_csv("lung.csv", index=False)

    def invoke(*arguments):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return invoke


def test_gives_the_librarys_result(run, lung):
    assert run("test", "lung.csv", FORMULA, "--seed", "1") == (0, f"{klr.kernel_logrank(FORMULA, lung, rng=1)}\n", "")
    flags = shlex.split("--seed 2 --json --adaptive --null riskset --n-resamples 99 --solver lowrank --adjust ph.ecog")
    printed = json.loads(run("test", "lung.csv", FORMULA, *flags)[1])
    expected = klr.adaptive_logrank(
        FORMULA, lung, rng=2, null="riskset", n_resamples=99, solver="lowrank", adjust="ph.ecog"
    )
    assert printed == expected.to_dict() | {"subset": None}
    assert printed["format_version"] == 3


def test_subset_and_bandwidths(run, lung):
    flags = ["--subset", "age > 60", "--bandwidth", "2", "--time-bandwidth", "90", "--json"]
    printed = json.loads(run("test", "lung.csv", FORMULA, *flags)[1])
    assert (printed["n"], printed["bandwidth"], printed["time_bandwidth"]) == ((lung["age"] > 60).sum(), 2, 90)


def test_standard_input_through_the_real_command(lung):
    command = [sys.executable, "-m", "klr", "test", "-", FORMULA, "--json"]
    done = subprocess.run(command, input=lung.to_csv().encode("utf-16"), capture_output=True)
    assert (json.loads(done.stdout)["n"], done.stderr) == (228, b"")


def test_plot(run, tmp_path):
    assert run("test", "lung.csv", FORMULA, "--plot", "out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_screen_sorts_reports_bad_columns_and_defuses_formulas(run, lung):
    lung[["time", "status", "age"]].assign(**{"=1+1": lung["sex"], "bad": ["<1", *range(227)]}).to_csv("x.csv")
    status, _, errors = run("screen", "x.csv", "Surv(time, status)", "--out", "hits.csv")
    hits = pd.read_csv("hits.csv")
    assert (status, hits["feature"].tolist()) == (0, ["'=1+1", "age", "bad"])
    assert "'<1' on line 2" in hits["note"][2]
    assert "1 of 3 features" in errors
    assert json.loads(run("screen", "x.csv", "Surv(time, status)", "--json")[1])["features"][2]["pvalue"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["test", "absent.csv", FORMULA], "no file 'absent.csv'"),
        (["test", "lung.csv", "Surv(time, status) ~ age $"], "at character 26"),
        (["test", "lung.csv", "Surv(time, status) ~ notes"], "--case"),
        (["test", "lung.csv", FORMULA, "--subset", "status == 1"], "no events"),
        (["test", "lung.csv", FORMULA, "--subset", "age"], "must be a condition"),
        (["test", "lung.csv", FORMULA, "--null", "exact"], "invalid choice"),
        (["test", "lung.csv", FORMULA, "--adaptive", "--kernel", "linear"], "Leave out kernel"),
        (["test", "lung.csv", FORMULA, "--plot", "absent/out.png"], "folder does not exist"),
        (["screen", "lung.csv", "Surv(time, status)", "--out", "lung.csv"], "is the input file"),
        ([], "required"),
    ],
)
def test_errors_are_one_line(run, arguments, message):
    status, output, errors = run(*arguments)
    assert (status > 0, output, errors.count("\n")) == (True, "", 1)
    assert message in errors


def test_help_and_version(run):
    assert run("--version") == (0, f"klr {klr.__version__}\n", "")
    assert all("examples:" in run(*command, "--help")[1] for command in ([], ["test"], ["screen"], ["reproduce"]))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (target := tmp_path / "hits.csv").write_text("old")
    with pytest.raises(OSError, match="disk full"), replacing(target) as temporary:
        temporary.write_text("half")
        raise OSError("disk full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_table1(run, biofeedback_file, monkeypatch):
    monkeypatch.setenv("KLR_DATA", str(biofeedback_file.parent))
    assert "0.627 (0.627)" in run("reproduce", "table1", "--out", "table.csv")[1]
    table = pd.read_csv("table.csv")
    assert len(table) == 18
    assert (table["pvalue"] - table["published"]).abs().max() < 0.007


def test_table1_without_biofeedback(run, monkeypatch):
    def absent():
        raise FileNotFoundError("Set KLR_DATA.")

    monkeypatch.setattr(klr.datasets, "load_biofeedback", absent)
    status, output, errors = run("reproduce", "table1")
    assert (status, output.count("Colon"), output.count("Biofeedback")) == (0, 2, 0)
    assert "KLR_DATA" in errors


@pytest.mark.parametrize("study", STUDIES[1:])
def test_every_study_reruns(run, study):
    status, output, _ = run("reproduce", study, "--quick", "--n-datasets", "2", "--out", "-")
    table = pd.read_csv(io.StringIO(output.partition("Rejection rates")[0]))
    assert status == 0
    assert table["rate"].isin([0, 0.5, 1]).all()
    assert table["published"].notna().all() == (study not in ("power", "deviations", "fisher"))
