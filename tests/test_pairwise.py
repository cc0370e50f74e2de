import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klr

FORMULA = "Surv(time, status) ~ celltype + strata(trt)"


@pytest.fixture
def veteran():
    return klr.datasets.load_veteran()


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
def test_each_pair_is_a_test_on_its_own_rows(veteran):
    options = {"null": "asymptotic", "adjust": "karno"}
    table = klr.pairwise_logrank(FORMULA, veteran, **options)
    assert len(table) == 6
    for line in table.itertuples():
        alone = klr.kernel_logrank(FORMULA, veteran[veteran["celltype"].isin([line.group1, line.group2])], **options)
        assert (line.n, line.statistic, line.pvalue) == pytest.approx((alone.n, alone.statistic, alone.pvalue))
    ordered = table.sort_values("pvalue")
    holm = np.minimum(np.maximum.accumulate(ordered["pvalue"] * np.arange(6, 0, -1)), 1)
    np.testing.assert_allclose(ordered["adjusted_pvalue"], holm)


def test_control_and_fdr(veteran):
    table = klr.pairwise_logrank(FORMULA, veteran, control="large", correction="fdr", adaptive=True, rng=1)
    assert table[["group1", "group2"]].to_numpy().tolist() == [["large", g] for g in ("squamous", "smallcell", "adeno")]
    ordered = table.sort_values("pvalue")
    expected = np.minimum.accumulate((ordered["pvalue"] * 3 / stats.rankdata(ordered["pvalue"], "ordinal"))[::-1])[::-1]
    np.testing.assert_allclose(ordered["adjusted_pvalue"], expected)


def test_row_order_does_not_matter(veteran):
    shuffled = veteran.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(*(klr.pairwise_logrank(FORMULA, data, rng=1) for data in (veteran, shuffled)))


def test_a_pair_without_events_does_not_stop_the_others(veteran):
    veteran.loc[veteran["celltype"].isin(["adeno", "large"]), "status"] = 0
    with pytest.warns(klr.KlrWarning, match="'adeno' against 'large': not compared. There are no events"):
        table = klr.pairwise_logrank(FORMULA, veteran, rng=1)
    assert table["adjusted_pvalue"].isna().tolist() == [False] * 5 + [True]


def test_refusals(veteran, colon):
    with pytest.raises(ValueError, match="one grouping variable"):
        klr.pairwise_logrank("Surv(time, status) ~ celltype + age", veteran)
    with pytest.raises(ValueError, match="The groups are '1', '2'"):
        klr.pairwise_logrank("Surv(time, status) ~ trt", veteran, control=3)
    with pytest.raises(ValueError, match="at most 50 groups"):
        klr.pairwise_logrank("Surv(time, status) ~ age", colon)
