"""The R package against Python. Its own tests are in r-wrapper/tests."""

import inspect

import numpy as np
import pytest

import klr
from tests.published import BIOFEEDBACK, COLON

FUNCTIONS = [name for name in klr.__all__ if name.endswith("_logrank")] + ["check_cox", "cox_test", "screen"]


def test_table1_is_identical_from_python_r_and_rpy2(rscript, r_environment, rpy2, biofeedback_file, colon):
    biofeedback = klr.datasets.load_biofeedback(biofeedback_file)
    formulas = [f"Surv(thdur, success) ~ {side}" for side in BIOFEEDBACK] + [
        f"Surv(time, status) ~ {side}" for side in COLON
    ]
    in_r = rscript(
        f"""
        lapply(list({", ".join(formulas)}), function(formula) {{
          data <- if ("thdur" %in% all.vars(formula)) biofeedback else subset(colon, etype == 2)
          lapply(c("constant", "gaussian"), function(time_kernel) {{
            result <- klr::kernel_logrank(formula, data, time_kernel = time_kernel, rng = 7, n_resamples = 999)
            sprintf("%a", c(result$statistic, result$p.value))
          }})
        }})""",
        r_environment,
        biofeedback=biofeedback,
    )
    r_biofeedback = rpy2.r["read.delim"](str(biofeedback_file))
    for first, second in [
        (biofeedback, colon),
        (r_biofeedback, klr.r.load_dataset("colon", "survival").query("etype == 2")),
    ]:
        for formula, expected in zip(formulas, in_r, strict=True):
            data = first if "thdur" in formula else second
            results = [
                klr.kernel_logrank(formula, data, time_kernel=t, rng=7, n_resamples=999)
                for t in ("constant", "gaussian")
            ]
            assert [[result.statistic, result.pvalue] for result in results] == [
                list(map(float.fromhex, pair)) for pair in expected
            ]


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
def test_designs_give_the_same_pvalues(rscript, r_environment, lung):
    lung = lung.assign(
        site=lung["inst"].map(lambda code: "aBcD"[int(code) % 4], na_action="ignore"), entry=lung["time"] // 3
    )
    tested = "Surv(entry, time, status) ~ factor(sex) * wt.loss + strata(site)"
    in_r = rscript(
        f"""
        library(klr)
        list(kernel_logrank({tested}, d, adjust = ~ age, kernel = list(wt.loss = Laplacian()), rng = 1)$p.value,
             adaptive_logrank({tested}, d, null = "riskset", n_resamples = 999, rng = 1)$p.value,
             check_cox({tested}, d, rng = 1)$p.value,
             pairwise_logrank(Surv(time, status) ~ site, d, control = "a", rng = 1)$adjusted_pvalue |> sort(),
             screen(Surv(time, status) ~ strata(site), d, c("age", "wt.loss"))$qvalue)""",
        r_environment,
        d=lung,
    )
    in_python = [
        klr.kernel_logrank(tested, lung, adjust="age", kernel={"wt.loss": klr.kernels.Laplacian()}, rng=1).pvalue,
        klr.adaptive_logrank(tested, lung, null="riskset", n_resamples=999, rng=1).pvalue,
        klr.check_cox(tested, lung, rng=1).pvalue,
        sorted(klr.pairwise_logrank("Surv(time, status) ~ site", lung, control="a", rng=1)["adjusted_pvalue"]),
        klr.screen("Surv(time, status) ~ strata(site)", lung, ["age", "wt.loss"])["qvalue"].tolist(),
    ]
    assert np.hstack(in_r) == pytest.approx(np.hstack(in_python), rel=1e-13)  # JSON keeps 15 digits


def test_save_rds_writes_what_the_r_package_returns(rscript, r_environment, rpy2, lung, tmp_path):
    formula = "Surv(time, status) ~ age + factor(ph.ecog) + strata(sex)"
    result = klr.adaptive_logrank(formula, lung, rng=1, n_resamples=99)
    assert list(klr.r.to_r(result).rclass) == ["klr", "htest"]
    klr.r.save_rds(result, tmp_path / "result.rds")
    code = f"""
        own <- klr::adaptive_logrank({formula}, lung, rng = 1, n_resamples = 99)
        stored <- readRDS({str(tmp_path / "result.rds")!r})
        attr(own, "call") <- NULL  # only R has one, for update()
        list(all.equal(stored, own), identical(stored, own))"""
    assert rscript(code, r_environment) == [True, True]


def test_arguments_have_the_same_names_and_defaults(rscript, r_environment):
    names = FUNCTIONS + klr.kernels.__all__
    in_r = rscript(
        f"""
        sapply(c({", ".join(map(repr, names))}), simplify = FALSE, function(name) {{
          defaults <- as.list(formals(getExportedValue("klr", name)))
          lapply(defaults, function(default) if (is.language(default) || is.null(default)) NA else default)
        }})""",
        r_environment,
    )
    for name in names:
        parameters = inspect.signature(getattr(klr if name in FUNCTIONS else klr.kernels, name)).parameters
        shared = {key: value for key, value in dict(in_r[name]).items() if key not in ("subset", "na.action")}
        positional = [key for key, one in parameters.items() if one.kind is not one.KEYWORD_ONLY]
        assert list(shared)[: len(positional)] == positional, name
        # R's new arguments go last, and keywords have no order. Its matrices have names of their own.
        assert set(shared) == set(parameters) - {"executor", "feature_names"}, name
        assert all(value is None or value == parameters[key].default for key, value in shared.items())


def test_no_second_r_inside_reticulate(rscript, r_environment):
    code = 'tryCatch(reticulate::import("klr.r")$load_dataset("lung", "survival"), error = conditionMessage)'
    assert "would start a second R" in rscript(code, r_environment)


def test_a_large_screen_starts_processes_from_inside_r(rscript, r_environment):
    code = """
        features <- matrix(rnorm(228 * 4000), 228)
        sum(!is.na(klr::screen(Surv(time, status) ~ 1, lung, features, n_jobs = 2)$pvalue))"""
    assert rscript(code, r_environment) == 4000
