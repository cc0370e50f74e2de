"""Whatever the text, a formula is evaluated or refused with a ValueError."""

import random

import numpy as np
import pandas as pd
import pytest

from klr.data.build import build_study
from klr.data.column import labelled
from klr.formula.model import model_frame
from klr.formula.parser import parse

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
DATA = {
    "t": [1, 2, 3, 4, 5],
    "s": [1, 0, 1, 1, 1],
    "x": [0.5, None, -1, 2, 0],
    "g": ["a", "b", None, "a", "b"],
    "o": pd.Categorical(["a", "b", "b", None, "a"], ordered=True),
    "day": pd.to_datetime(["2020-01-01"] * 4 + ["2021-01-01"]),
    "coded": labelled("coded", np.array([0, 1, 1, np.nan, 2]), {0: "a", 1: "b"}),
    "id": [2**60, 2**60 + 1, None, 1, 1],
    "single": np.array([0.1, 0.3, np.nan, 1, 0.5], np.float32),
    "void": pd.Categorical([None] * 5),
}
ATOMS = [*DATA, ".", "`x`", "0", "1", "2", "1e999", "0.5", "'a'", "''", "TRUE", "é", "c()", "NA", "Inf", "9" * 18]
OPERATORS = ["+", "-", "*", "/", ":", "^", "==", "<", "&", "|", "%in%", "%%", "%/%", "~"]
FUNCTIONS = ["", "I", "log", "scale", "rank", "factor", "is.na", "c", "strata", "exp", "Surv"]
FUNCTIONS += ["ifelse", "pmin", "cut", "median", "quantile"]
FUNCTIONS += ["interaction", "as.numeric", "as.character", "ns", "bs", "poly"]


def expression(rng, depth):
    shape = rng.random()
    if depth == 0 or shape < 0.25:
        return rng.choice(ATOMS)
    if shape < 0.6:
        return f"{expression(rng, depth - 1)} {rng.choice(OPERATORS)} {expression(rng, depth - 1)}"
    if shape < 0.68:
        return rng.choice("-!+") + expression(rng, depth - 1)
    arguments = ", ".join(expression(rng, depth - 1) for _ in range(rng.choice([1, 1, 1, 2, 2, 3])))
    return f"{rng.choice(FUNCTIONS)}({arguments})"


def random_formula(rng):
    outcome = f"Surv({expression(rng, 1)}, {expression(rng, 2)})" if rng.random() < 0.2 else "Surv(t, s)"
    text = f"{outcome} ~ {rng.choice(['{}', 'I({})']).format(expression(rng, 3))}"
    place = rng.randrange(len(text))
    return text[:place] + rng.choice("`'\"\\(),=\0\n²٣") + text[place + 1 :] if rng.random() < 0.15 else text


def outcome_of(formula):
    try:
        build_study(model_frame(formula, DATA))
    except ValueError as error:
        # NumPy's and Python's own ValueErrors are neither capitalised nor whole sentences.
        return "refused" if str(error).partition("\n")[0].endswith((".", "?")) else f"{formula}: {error}"
    return "evaluated"


def test_random_formulas():
    rng = random.Random(0)
    assert {outcome_of(random_formula(rng)) for _ in range(4000)} == {"refused", "evaluated"}


@pytest.mark.parametrize("text", ["'\n'", r"'a\\b'", "'\"'"])
def test_text_with_special_characters_is_quoted_back_on_one_line(text):
    assert outcome_of(f"Surv(t, s) ~ I({text})") == "refused"
    assert parse(str(parse(text))) == parse(text)
