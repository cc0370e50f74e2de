import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import klr

FORMULA = "Surv(time, status) ~ age + sex"


@pytest.fixture
def result(lung):
    return klr.kernel_logrank(f"{FORMULA} + wt.loss", lung, rng=1, n_resamples=999)


def test_is_immutable(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0.01
    with pytest.raises(ValueError, match="read-only"):
        result.null_distribution[0] = 0


def test_report_says_what_was_done(result):
    for part in (
        "214 rows, 152 events; 14 dropped",
        "wild bootstrap, 999 resamples, seed 1",
        "exact",
        "Monte Carlo error",
    ):
        assert part in str(result)
    assert result.monte_carlo_error == pytest.approx(np.sqrt(result.pvalue * (1 - result.pvalue) / 999))


def test_smallest_attainable_pvalue_is_named(colon):
    result = klr.kernel_logrank("Surv(time, status) ~ nodes", colon, n_resamples=99)
    assert "0.01, the smallest attainable with 99 resamples" in str(result)


def test_html_escapes_names(lung):
    html = klr.kernel_logrank(
        "Surv(time, status) ~ `<img src=x>`", lung.rename(columns={"age": "<img src=x>"})
    )._repr_html_()
    assert "<img" not in html
    assert "&lt;img src=x&gt;" in html


@pytest.mark.parametrize("test", [klr.kernel_logrank, klr.adaptive_logrank, klr.check_cox, klr.cox_test])
def test_dict_frame_and_pickle(lung, test):
    result = test(FORMULA, lung)
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    assert {type(value) for value in plain.values()} <= {int, float, str, bool, list, type(None)}
    assert result.to_frame()["pvalue"].tolist() == [result.pvalue]
    assert pickle.loads(pickle.dumps(result)).to_dict() == plain


def test_a_lambda_does_not_keep_a_result_from_being_stored(lung):
    result = klr.kernel_logrank(FORMULA, lung, kernel=lambda a, b: a @ b.T)
    stored = pickle.loads(pickle.dumps(result))
    assert stored.pvalue == result.pvalue
    assert result.witness(100, lung).shape == (1, 228)
    with pytest.raises(ValueError, match="stored without its kernel function"):
        stored.witness(100, lung)


def test_format_1_opens_whole(lung):
    stored = pickle.loads((Path(__file__).parent / "format_1.pickle").read_bytes())
    fresh = klr.kernel_logrank(FORMULA, lung.head(40), rng=1, n_resamples=19)
    assert (stored.statistic, stored.pvalue) == (pytest.approx(fresh.statistic), fresh.pvalue)
    np.testing.assert_allclose(stored.witness([100, 300], lung), fresh.witness([100, 300], lung))


def test_a_later_format_is_refused(result):
    with pytest.raises(ValueError, match="Upgrade klr"):
        object.__new__(type(result)).__setstate__(result.__getstate__() | {"format_version": 99})
