"""The table in docs/technical.md has the code's values."""

import re
from fractions import Fraction
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
TABLE = (ROOT / "docs" / "technical.md").read_text(encoding="utf-8").split("\n## Constants\n")[1].split("\n## ")[0]
ROWS = [line.split(" | ")[:2] for line in TABLE.splitlines() if line.startswith("| `")]


def test_the_table_is_found():
    assert len(ROWS) > 80


@pytest.mark.parametrize(("label", "written"), ROWS, ids=[label.strip("|` ") for label, _ in ROWS])
def test_a_constant_has_its_documented_value(label, written):
    file, name = re.fullmatch(r"\| `(\w+)\.(\w+)`", label).groups()
    paths = (path.relative_to(ROOT).with_suffix("") for path in ROOT.glob(f"klr/**/{file}.py"))
    modules = [import_module(".".join(path.parts)) for path in paths]
    found = {tuple(np.ravel(getattr(module, name))) for module in modules if hasattr(module, name)}
    assert found == {tuple(float(Fraction(one.replace(",", ""))) for one in written.split(" and "))}
