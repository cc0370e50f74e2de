from typing import get_args

from mypy import api

from klr.inference.nulls import NULL_CHOICES
from klr.support.types import NullName

PROGRAM = """
import numpy as np
import klr

data = {"time": [1, 2], "status": [1, 0], "x": [0.5, 1]}
formula = "Surv(time, status) ~ x"
klr.kernel_logrank(formula, data, null="wild", kernel={"x": klr.kernels.Laplacian()}, rng=np.random.default_rng())
klr.adaptive_logrank(klr.Surv([1, 2]), np.ones(2), adjust=["z"], family=[("linear", "constant")], rng=1)
klr.kernel_logrank(formula, data, null="wlid")
klr.kernel_logrank(formula, data, kernel="gausian")
klr.kernel_logrank(formula, data, rng="1")
klr.kernel_logrank(3, data)
klr.kernel_logrank(formula, 3)
klr.kernel_logrank(formula, data, adjust=3)
"""


def test_the_type_of_null_lists_every_null():
    assert get_args(NullName) == NULL_CHOICES


def test_mypy_accepts_good_calls_and_rejects_bad_ones(tmp_path, monkeypatch, request):
    (tmp_path / "program.py").write_text(PROGRAM)
    monkeypatch.chdir(request.config.rootpath)
    report = api.run([str(tmp_path / "program.py"), "--follow-imports=silent"])[0]
    assert [int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line] == [9, 10, 11, 12, 13, 14]
