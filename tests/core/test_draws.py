import numpy as np
import pytest
from scipy import stats

from klr.core.solvers.draws import Multipliers, draw_permutations, draw_rows
from klr.core.solvers.hashing import split_mix, unit_uniform
from klr.core.solvers.row_sampler import RowSampler, whole_tie_spans
from klr.data.build import build_study
from klr.formula.model import model_frame
from tests import oracle


def sorted_case(design):
    data = oracle.random_data(1, 40, design)
    study = build_study(model_frame(oracle.formula(data), data))
    data = data.iloc[study.source_rows]
    return data, study.risk, np.flatnonzero(data["status"]).searchsorted(study.risk.event_row)


@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("weighted", [False, True])
def test_rows_are_drawn_by_their_share_of_the_risk_set(design, weighted):
    data, risk, order = sorted_case(design)
    weights = np.exp(data["z"].to_numpy()) if weighted else 1.0
    rows = draw_rows(risk.weighted(weights) if weighted else risk, 3, slice(0, 40_000))
    found = np.array([np.bincount(column, minlength=len(data)) for column in rows.T]) / len(rows)
    expected = oracle.shares(data, weights)[order]
    assert (np.abs(found - expected) <= 5 * np.sqrt(expected * (1 - expected) / len(rows))).all()


def test_tied_events_draw_different_rows_and_any_batch_gives_the_same():
    data, risk, _ = sorted_case("tied")
    rows, times = draw_rows(risk, 3, slice(0, 200)), data["time"].to_numpy()[risk.event_row]
    for time in np.unique(times):
        assert (np.diff(np.sort(rows[:, times == time]), axis=1) > 0).all()
    np.testing.assert_array_equal(draw_rows(risk, 3, slice(150, 200)), rows[150:])


def test_signs_are_fair_and_independent():
    risk = sorted_case("plain")[1]
    signs = Multipliers(risk, None, 3, 0).block(slice(1, risk.n_events), slice(0, 64_000), np.float64)
    products = signs @ signs.T / signs.shape[1] - np.eye(len(signs))
    assert max(np.abs(products).max(), np.abs(signs.mean(axis=1)).max()) < 5 / np.sqrt(signs.shape[1])


def test_all_permutations_are_equally_likely():
    counts = np.unique(draw_permutations(np.array([0, 0, 0, 3, 3]), 3, slice(0, 24_000)), axis=0, return_counts=True)[1]
    assert len(counts) == 12
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("design", ["plain", "tied", "strata"])
@pytest.mark.parametrize("spread", [0.5, 30])
def test_weighted_draws_invert_the_cumulative_weights(design, spread):
    data, risk, _ = sorted_case(design)
    weights = np.exp(spread * data["z"].to_numpy())
    rows = draw_rows(risk.weighted(weights), 3, slice(5, 55))
    for i in range(risk.n_events):
        members, stream = np.flatnonzero((risk.first <= i) & (i < risk.end)), np.uint64(split_mix(np.uint64(3), i))
        cumulative, uniforms = weights[members].cumsum(), np.array([unit_uniform(stream, b) for b in range(5, 55)])
        np.testing.assert_array_equal(rows[:, i], members[cumulative.searchsorted(uniforms * cumulative[-1], "right")])


@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("weighted", [False, True])
def test_drawing_span_by_span_gives_the_same(design, weighted):
    data, risk, _ = sorted_case(design)
    risk = risk.weighted(np.exp(data["z"].to_numpy())) if weighted else risk
    sampler = RowSampler(risk, 3, slice(0, 50))
    found = np.hstack([sampler.draw(span) for span in whole_tie_spans(risk, 3)])
    np.testing.assert_array_equal(found, draw_rows(risk, 3, slice(0, 50)))
