"""The command among other programs: permissions, pipes, libraries' warnings and Ctrl-C."""

import os
import signal
import subprocess
import sys
import warnings

import pytest

import klr
from klr.cli import main
from klr.support.atomic import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no file modes or SIGINT")
SCRIPT = "import sys\nfrom klr.cli import main\nsys.exit(main())\n"  # as pip writes it


@pytest.fixture
def screening(tmp_path, lung):
    lung[["time", "status", "age"]].rename(columns={"age": "TGF-β1"}).to_csv(tmp_path / "in.csv", index=False)
    return ["screen", str(tmp_path / "in.csv"), "Surv(time, status)"]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_out_keeps_the_files_permissions(screening, tmp_path, mode):
    (out := tmp_path / "out.csv").touch()
    out.chmod(mode)
    os.utime(out, (0, 0))
    assert main([*screening, "--out", str(out)]) == 0
    assert "TGF-β1" in out.read_text("utf-8")
    assert out.stat().st_mode & 0o777 == mode
    assert out.stat().st_mtime > 0
    with replacing(out) as unfinished:
        assert unfinished.stat().st_mode & 0o077 == 0


@posix
def test_another_group_does_not_inherit_the_permissions(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    (out := tmp_path / "out.csv").touch()
    out.chmod(0o640)
    monkeypatch.setattr(os, "chown", refuse)
    with replacing(out):
        pass
    assert out.stat().st_mode & 0o777 == 0o600


def test_pipes_carry_utf8_whatever_the_locale(screening):
    command = [sys.executable, "-m", "klr", *screening]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "TGF-β1" in done.stdout.decode("utf-8")


@pytest.mark.filterwarnings("always")
def test_a_librarys_warning_is_one_line(screening, monkeypatch, capsys):
    def screen(*arguments, real=klr.screen, **options):
        for _ in range(2):
            warnings.warn("overflow\n  in exp", RuntimeWarning, stacklevel=1)
        warnings.warn("for programmers", FutureWarning, stacklevel=1)
        return real(*arguments, **options)

    monkeypatch.setattr(klr, "screen", screen)
    before = warnings.showwarning
    assert main(screening) == 0
    assert capsys.readouterr().err == "klr: warning: A library that klr uses says: overflow in exp\n"
    assert warnings.showwarning is before


def start(program, folder):
    """A NumPy of our own warns, and then holds the start-up until it is interrupted."""
    (folder / "numpy.py").write_text("import time, warnings\nwarnings.warn('old')\nprint(flush=True)\ntime.sleep(60)")
    (folder / "klr").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, *program],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        return process.communicate()[1], process.returncode


@posix
@pytest.mark.parametrize("program", [["klr", "--help"], ["-m", "klr", "--help"]])
def test_start_up_is_quiet(program, tmp_path):
    assert start(program, tmp_path) == ("klr: warning: A library that klr uses says: old\n", 130)


@posix
def test_other_programs_are_left_alone(tmp_path):
    printed, _ = start(["-c", "import klr", "klr"], tmp_path)
    assert "UserWarning: old" in printed
    assert "KeyboardInterrupt" in printed
