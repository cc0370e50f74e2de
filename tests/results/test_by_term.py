import pickle

import numpy as np
import pandas as pd
import pytest

import klr
from klr.core.runtime import executors
from klr.support.warnings import collect_warnings


def test_each_variable_is_adjusted_for_the_others():
    rng = np.random.default_rng(1)
    cause = rng.normal(size=400)
    data = {"time": rng.exponential(size=400) / np.exp(cause), "cause": cause, "echo": cause + rng.normal(size=400)}
    for test in (klr.kernel_logrank, klr.adaptive_logrank, klr.omnibus_logrank):
        result = test("Surv(time) ~ cause + echo", data, n_resamples=499, rng=1)
        table = result.by_term()
        assert table.loc[table["adjusted_pvalue"] < 0.01, "term"].tolist() == ["cause"]
        assert table["at_floor"].tolist() == [test is not klr.omnibus_logrank, False]
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).by_term(), table)


def test_the_statistic_is_the_adjusted_tests(lung):
    table = klr.kernel_logrank("Surv(time, status) ~ ns(age, 2) + sex", lung, adjust="ph.ecog", rng=1).by_term()
    alone = klr.kernel_logrank("Surv(time, status) ~ sex", lung, adjust="ph.ecog + ns(age, 2)")
    assert table["term"].tolist() == ["age", "sex"]
    assert table["statistic"].iloc[1] == pytest.approx(alone.statistic, 1e-4)


def test_check_cox_names_what_cox_zph_names(rscript):
    data = pd.DataFrame(rscript("as.list(rotterdam[c('dtime', 'death', 'grade', 'nodes', 'er', 'pgr', 'hormon')])"))
    zph = rscript(
        "as.list(cox.zph(coxph(Surv(dtime, death) ~ grade + nodes + er + pgr + hormon, rotterdam))$table[1:5, 'p'])"
    )
    table = klr.check_cox("Surv(dtime, death) ~ .", data, null="asymptotic").by_term()
    found = table[table["adjusted_pvalue"] < 0.01].groupby("part")["term"].agg(set)
    assert found["time-varying"] == {name for name, p in zph.items() if p < 0.001} == {"er", "pgr"}
    assert "nodes" in found["non-linear"]


def test_a_kernel_function_is_refused(lung):
    result = klr.kernel_logrank("Surv(time, status) ~ age + sex", lung, kernel=lambda a, b: a @ b.T, n_resamples=9)
    with pytest.raises(ValueError, match="one by one"):
        result.by_term()


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
def test_processes_give_the_table_and_the_warnings_of_one(monkeypatch):
    rng = np.random.default_rng(0)
    result = klr.kernel_logrank(klr.Surv(rng.exponential(size=120)), rng.normal(size=(120, 20)), n_resamples=99, rng=1)
    monkeypatch.setattr(executors, "_WORTH_PROCESSES_SECONDS", 0)
    found = []
    for n_jobs in 1, 2:
        with collect_warnings(pass_on=False) as messages:
            found.append((result.by_term(n_jobs=n_jobs), messages))
    pd.testing.assert_frame_equal(found[0][0], found[1][0])
    assert found[0][1] == found[1][1]
    assert sum("19 coefficients for 120 events" in message for message in messages) == 20


def test_a_check_gives_a_terms_hazard_ratio_once(lung):
    table = klr.check_cox("Surv(time, status) ~ age + sex", lung, n_resamples=99, rng=1).by_term()
    assert table["term"].tolist() == ["age", "age", "sex"]
    assert table["hazard_ratio"].notna().tolist() == [True, False, True]
