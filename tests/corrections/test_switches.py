"""benchmarks/corrections.py patches klr by name. A patch that missed would show a correction as worthless."""

import numpy as np
import pytest

from benchmarks import corrections


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("switch", corrections.SWITCHES)
def test_a_switch_changes_some_answer(switch):
    study = next(one for one in corrections.STUDIES.values() if switch in one.switches)
    datasets = (study.case.draw(np.random.default_rng(seed)) for seed in range(200))
    assert any(
        corrections.pvalue_without(switch, study, data, 1) != corrections.pvalue(study.case, data, study.test, 1)
        for data in datasets
    )
