import numpy as np
import pytest

import klr
from klr.data.column import as_column
from klr.effects.direction import direction_and_size, direction_of_levels


def test_pairwise_ratios_are_survdiffs(rscript, colon):
    table = klr.pairwise_logrank("Surv(time, status) ~ rx", colon, control="Obs", n_resamples=9)
    code = 'with(survdiff(Surv(time, status) ~ rx == "Obs", d, rx != "Lev"), obs[1] / exp[1] / (obs[2] / exp[2]))'
    assert table["ratio"][1] == pytest.approx(rscript(code, d=colon))
    assert table["direction"][1] == "lower"
    reverse = klr.pairwise_logrank("Surv(time, status) ~ rx", colon, control="Lev+5FU", n_resamples=9)
    assert (reverse["direction"][0], reverse["ratio"][0]) == ("higher", pytest.approx(1 / table["ratio"][1]))


def test_shapes_ties_and_gaps():
    observed, expected = np.array([1, 1, 2, 2, 4, 4.0]), np.ones(6)
    columns = {
        (1, 2, 3, 4, 5, 6): ("higher", 4),
        (6, 5, 4, 3, 2, 1): ("lower", 1 / 4),
        (0, 0, 0, 0, 0, 7): ("higher", 2),
        (0, 7, 7, 7, 7, 7): ("higher", 2.6),
        (0, 0, np.nan, np.nan, 1, 1): ("higher", 4),
        (3, 4, 1, 5, 2, 6): ("U-shaped", 3),
        (1, 6, 2, 5, 3, 4): ("peaked", 3 / 8),
        (1, 1, 1, 1, 1, 1): ("", np.nan),
        (np.nan,) * 6: ("", np.nan),
    }
    direction, ratio = direction_and_size(np.array(list(columns), float), observed, expected)
    assert direction.tolist() == [text for text, _ in columns.values()]
    assert ratio == pytest.approx([size for _, size in columns.values()], nan_ok=True)


def test_no_events_on_one_side_keep_the_ratio_finite_and_on_its_side():
    values, observed, expected = np.array([[0, 0, 1.0], [1, 1, 0]]), np.array([5, 5, 0]), np.array([5, 4.9, 0.1])
    direction, ratio = direction_and_size(values, observed, expected)
    assert direction.tolist() == ["lower", "higher"]
    assert 0 < ratio[0] == pytest.approx(1 / ratio[1])


def test_levels_without_an_order():
    column = as_column("site", ["a", "b", "c", "b", None])
    assert direction_of_levels(column, np.array([1, 4, 1, 2, 9]), np.ones(5)) == ("higher in b", 3)
