#' Test each of many columns
#'
#' One test for each feature, in place of hunting for a cut-point. Missing values are dropped feature by
#' feature, and a feature that cannot be tested has the cause in its `note`.
#'
#' @inheritParams check_cox
#' @inheritParams kernel_logrank
#' @param data A data frame.
#' @param outcome `Surv(time, status) ~ 1`, or `Surv(time, status) ~ strata(centre)`.
#' @param features Names of columns of `data`; or a matrix, a sparse `Matrix`, a data frame or the name of a
#'   Parquet file, with the same rows in the same order. By default, every column that the outcome, the strata and
#'   `adjust` do not use. Sparse matrices and files are tested a block of columns at a time.
#' @param sets A named list of character vectors, each of which names features to test jointly, such as the genes
#'   of a pathway. Or the name of a file: in GMT format, or a table of the set and the feature.
#' @param null `"auto"` is the asymptotic null with a saddle-point correction for skewed and sparse columns,
#'   whose p-values are fine enough for any number of features. Or as in [kernel_logrank()].
#' @param n_jobs The most processes to use. All cores by default.
#' @return A data frame with a row for each feature or set: `feature`, `n`, `statistic`, `pvalue`,
#'   Benjamini-Hochberg's `qvalue`, and the `direction` and `ratio` of the hazard between a feature's thirds.
#' @examplesIf klr_available() && requireNamespace("survival")
#' screen(Surv(time, status) ~ 1, survival::veteran)
#' sets <- list(patient = c("age", "karno"), tumour = "celltype")
#' screen(Surv(time, status) ~ 1, survival::veteran, sets = sets)
#' @export
screen <- function(outcome, data = NULL, features = NULL, subset = NULL,
                   na.action = getOption("na.action", "na.omit"), adjust = NULL,
                   kernel = "gaussian", time_kernel = "gaussian", adaptive = FALSE, null = "auto",
                   n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL, adjust_model = "flexible",
                   cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                   competing = "hazard", sets = NULL, id = NULL) {
  if (is_imputed(outcome) || is_imputed(data)) {
    klr_stop("A screen does not pool imputations. Pass them to a test of each feature that matters.")
  }
  frame <- model_columns(outcome, data, substitute(subset), na.action, adjust, design_arguments(environment()))
  if (is_piped(outcome, data)) {
    piped <- outcome
    outcome <- data
    data <- piped
  }
  if (is.null(features)) {
    features <- as.character(unlist(frame$unused))
  }
  if (!is.character(features) || is.matrix(features)) {
    frame$beside <- c(frame$beside, labels_beside(list(features = features), outcome, data))
  }
  call_python("screen",
    frame = frame,
    features = plain_features(features, data, frame),
    sets = plain_sets(sets),
    options = test_options(environment())
  )
}
