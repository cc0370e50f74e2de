import pandas as pd
from matplotlib import pyplot as plt

import klr


def test_the_report_says_whether_it_counts_rows_or_subjects(lung):
    whole = lung.assign(id=range(len(lung)), start=0.0)
    halves = [whole.assign(time=whole.time / 2, status=whole.status.min()), whole.assign(start=whole.time / 2)]
    split, formula = pd.concat(halves, ignore_index=True), "Surv(start, time, status) ~ age"
    assert "456 rows, 165 events" in str(klr.kernel_logrank(formula, split, rng=1))
    assert "228 subjects, 165 events" in str(klr.kernel_logrank(formula, split, id="id", rng=1))


def test_every_report_shows_its_statistic_as_the_releases_did(lung):
    for test in klr.kernel_logrank, klr.omnibus_logrank:
        result = test("Surv(time, status) ~ age", lung, rng=1)
        assert f"Statistic      {result.statistic:.4g}" in str(result)


def test_a_plot_by_time_says_what_its_pvalue_tests(lung):
    figure = klr.kernel_logrank("Surv(time, status) ~ sex", lung, rng=1).plot_hazard_ratio(by_time=True).figure
    assert any(one.get_text().startswith("Test of any effect: p") for one in figure.findobj(plt.Text))
    plt.close(figure)
