import pandas as pd

import klr


def test_the_report_says_whether_it_counts_rows_or_subjects(lung):
    whole = lung.assign(id=range(len(lung)), start=0.0)
    halves = [whole.assign(time=whole.time / 2, status=whole.status.min()), whole.assign(start=whole.time / 2)]
    split, formula = pd.concat(halves, ignore_index=True), "Surv(start, time, status) ~ age"
    assert "456 rows, 165 events" in str(klr.kernel_logrank(formula, split, rng=1))
    assert "228 subjects, 165 events" in str(klr.kernel_logrank(formula, split, id="id", rng=1))
