# Those arguments of the test that is running in `frame` which Python takes as they are, and any others in `...`.
test_options <- function(frame, ...) {
  names <- c(
    "kernel", "time_kernel", "family", "adaptive", "null", "n_resamples", "rng", "solver", "n_jobs", "adjust_model",
    "control", "correction"
  )
  do.call(plain_options, c(mget(intersect(names, ls(frame)), frame), list(...)), quote = TRUE)
}

#' The kernel log-rank test
#'
#' Tests whether right-censored survival times depend on covariates in any way, U-shaped effects and
#' crossing curves included. Several covariates are tested jointly: `~ a + b` does not adjust `a` for
#' `b`. For that, use `adjust`.
#'
#' @param formula `Surv(time, status) ~ terms` or `Surv(start, stop, status) ~ terms`, with `strata()` and
#'   `cluster()` if wanted. The status is logical, 0/1, or 1/2 with 2 for the event.
#' @param data A data frame. Or multiple imputations, whose results are pooled: a list of data frames, mice's `mids`,
#'   or a stacked table with `imputation`.
#' @param subset,na.action As in [survival::survdiff()].
#' @param imputation In a table of stacked imputations, the column that numbers them, such as `".imp"`. 0 marks the
#'   original data, which are left out.
#' @param adjust Known risk factors, such as `~ age + stage`, to ask what the covariates add to them.
#' @param adjust_model `"flexible"` lets the known factors' effects be curved, joint or time-varying. `"cox"` has a
#'   little more power if they are linear and proportional, and gives false findings if they are not.
#' @param kernel `"gaussian"`, `"linear"`, `"fisher"`, or see [kernels].
#' @param time_kernel `"gaussian"` sees effects that change over time, and `"constant"` has more power for
#'   those that do not. Or see [kernels].
#' @param null `"auto"`, `"wild"`, `"riskset"` or `"asymptotic"`. `"auto"` keeps the paper's wild bootstrap
#'   wherever that holds its level.
#' @param n_resamples The smallest p-value that a bootstrap can give is `1 / (n_resamples + 1)`.
#' @param rng A seed, which gives the same p-value in Python. By default one is drawn from R's generator, so
#'   [set.seed()] makes the test repeatable.
#' @param solver `"auto"`, `"exact"` (quadratic time) or `"lowrank"` (linear time).
#' @param n_jobs The most threads to use. All cores by default.
#' @param cluster The same as `cluster(id)` in the formula: rows may depend on each other within a patient, litter
#'   or centre.
#' @param id Whose rows are whose, where a subject has several, found in `data` as by [survival::coxph()]. Unlike
#'   `cluster`, it does not change the null.
#' @param weights A column or an expression, found in `data` as by [survival::coxph()].
#' @param weight_type Needed with `weights`: `"frequency"` for numbers of identical subjects, or `"sampling"` for
#'   sampling and propensity weights, which get the robust null.
#' @param cause,censored In a status with several codes or levels: the event to test, and censoring. The others are
#'   competing events. Censoring is by default 0, a level such as `"censored"` or `"alive"`, or a factor's first level.
#' @param competing `"hazard"` tests the cause's hazard among those free of all events, and `"incidence"` its
#'   cumulative incidence.
#' @return A list of class `c("klr", "htest")`, with `statistic`, `p.value`, `n`, `n_events`, `n_dropped`,
#'   the `null` and `solver` used, the kernels and `null_distribution`. It keeps the tested columns in
#'   `model`, for [witness()] and [plot.klr()].
#' @references Fernandez, Gretton, Rindt and Sejdinovic, "A kernel log-rank test of independence for
#'   right-censored data", arXiv:1912.03784.
#' @examplesIf klr_available() && requireNamespace("survival")
#' deaths <- subset(survival::colon, etype == 2)
#' kernel_logrank(Surv(time, status) ~ age + perfor, data = deaths, rng = 1)
#' @export
kernel_logrank <- function(formula, data = NULL, subset = NULL, na.action = getOption("na.action", "na.omit"),
                           adjust = NULL, kernel = "gaussian", time_kernel = "gaussian", null = "auto",
                           n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL, adjust_model = "flexible",
                           cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                           competing = "hazard", id = NULL, imputation = NULL) {
  call_python("kernel_logrank",
    frame = test_columns(formula, data, substitute(subset), na.action, adjust, environment()),
    options = test_options(environment())
  )
}

#' One p-value over a family of kernels
#'
#' For when you do not know what effect to expect. `components` shows which kernels saw it. This is an
#' extension of the paper, supported by simulation.
#'
#' @inheritParams kernel_logrank
#' @param family A list of pairs, `list(kernel, time_kernel)`. The default covers linear and non-linear
#'   effects, constant or changing over time.
#' @inherit kernel_logrank return
#' @examplesIf klr_available() && requireNamespace("survival")
#' adaptive_logrank(Surv(time, status) ~ karno, survival::veteran, rng = 1)$components
#' @export
adaptive_logrank <- function(formula, data = NULL, subset = NULL, na.action = getOption("na.action", "na.omit"),
                             adjust = NULL, family = NULL, null = "auto",
                             n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL, adjust_model = "flexible",
                             cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                             competing = "hazard", id = NULL, imputation = NULL) {
  call_python("adaptive_logrank",
    frame = test_columns(formula, data, substitute(subset), na.action, adjust, environment()),
    options = test_options(environment())
  )
}

#' The test for an effect of unknown shape
#'
#' Combines kernels for trends and for curves, constant or changing over time, so there is none to choose. It
#' sees covariates and times only through their ranks. Where no resample reaches the statistic, the p-value
#' comes from a saddle-point tail. This is an extension of the paper, supported by simulation.
#'
#' @inheritParams kernel_logrank
#' @inherit kernel_logrank return
#' @examplesIf klr_available() && requireNamespace("survival")
#' omnibus_logrank(Surv(rfstime, status) ~ age, survival::gbsg, rng = 1)
#' @export
omnibus_logrank <- function(formula, data = NULL, subset = NULL, na.action = getOption("na.action", "na.omit"),
                            adjust = NULL, null = "auto", n_resamples = 9999, rng = NULL, solver = "auto",
                            n_jobs = NULL, adjust_model = "flexible",
                            cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                            competing = "hazard", id = NULL, imputation = NULL) {
  call_python("omnibus_logrank",
    frame = test_columns(formula, data, substitute(subset), na.action, adjust, environment()),
    options = test_options(environment())
  )
}

#' Check a Cox model
#'
#' One test for both non-linear effects and non-proportional hazards: the covariates are tested while
#' adjusted for themselves, and [by_term()] says which is at fault. This is
#' an extension of the paper, supported by simulation.
#'
#' @inheritParams kernel_logrank
#' @param formula A formula as in [kernel_logrank()], or a model fitted by [survival::coxph()], whose `id`, clusters
#'   and weights are kept. Weights need their `weight_type`.
#' @param adaptive `"omnibus"` for the test of [omnibus_logrank()]; `TRUE`, or a family, for that of
#'   [adaptive_logrank()].
#' @inherit kernel_logrank return
#' @examplesIf klr_available() && requireNamespace("survival")
#' check_cox(Surv(time, status) ~ karno, survival::veteran, rng = 1)
#' @export
check_cox <- function(formula, data = NULL, subset = NULL, na.action = getOption("na.action", "na.omit"),
                      kernel = "gaussian", time_kernel = "gaussian", adaptive = FALSE, null = "auto",
                      n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL,
                      cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                      competing = "hazard", id = NULL, imputation = NULL) {
  frame <- if (inherits(formula, c("coxph", "mira"))) {
    if (!is.null(substitute(imputation)) || is_imputed(data) || inherits(formula, "mira")) {
      klr_stop(
        "A fitted model holds one data set. To pool imputations, give check_cox() the model's formula as `formula`, ",
        "and the imputations as `data`."
      )
    }
    columns_of_fit(formula, data, parent.frame(), design_arguments(environment()))
  } else {
    test_columns(formula, data, substitute(subset), na.action, NULL, environment())
  }
  call_python("check_cox",
    frame = frame,
    options = test_options(environment())
  )
}

#' Cox's likelihood-ratio test
#'
#' The paper's comparator, with Efron ties. It sees only log-linear effects that are constant over time.
#'
#' @inheritParams kernel_logrank
#' @param adjust Terms, such as `~ age + stage`, that both of the compared models hold.
#' @return A list of class `c("klr", "htest")`, with `statistic`, `df` and `p.value`.
#' @examplesIf klr_available() && requireNamespace("survival")
#' cox_test(Surv(time, status) ~ age, survival::colon, subset = etype == 2)
#' @export
cox_test <- function(formula, data = NULL, subset = NULL, na.action = getOption("na.action", "na.omit"),
                     adjust = NULL, imputation = NULL) {
  call_python("cox_test",
    frame = test_columns(formula, data, substitute(subset), na.action, adjust, environment(), design = NULL),
    options = NULL
  )
}

#' Compare pairs of groups
#'
#' All pairs, or each group with a control, corrected for the number of comparisons.
#'
#' @inheritParams check_cox
#' @inheritParams kernel_logrank
#' @param formula As in [kernel_logrank()], with one grouping variable, or several whose combinations are
#'   the groups.
#' @param control The group to compare the others with. By default, all pairs are compared.
#' @param correction `"holm"`, `"bonferroni"`, `"BH"` or `"fdr"` for Benjamini-Hochberg, or `"BY"`.
#' @return A data frame with a line for each pair, with `pvalue` and `adjusted_pvalue`.
#' @examplesIf klr_available() && requireNamespace("survival")
#' deaths <- subset(survival::colon, etype == 2)
#' pairwise_logrank(Surv(time, status) ~ rx, deaths, control = "Obs", rng = 1)
#' @export
pairwise_logrank <- function(formula, data = NULL, subset = NULL, na.action = getOption("na.action", "na.omit"),
                             control = NULL, correction = "holm", adjust = NULL,
                             kernel = "gaussian", time_kernel = "gaussian", adaptive = FALSE, null = "auto",
                             n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL, adjust_model = "flexible",
                             cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                             competing = "hazard", id = NULL, imputation = NULL) {
  call_python("pairwise_logrank",
    frame = test_columns(formula, data, substitute(subset), na.action, adjust, environment()),
    options = test_options(environment())
  )
}
