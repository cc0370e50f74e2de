#' Test each of many columns
#'
#' One test for each feature, in place of hunting for a cut-point. Missing values are dropped feature by
#' feature, and a feature that cannot be tested has the cause in its `note`.
#'
#' @inheritParams check_cox
#' @inheritParams kernel_logrank
#' @param outcome `Surv(time, status) ~ 1`, or `Surv(time, status) ~ strata(centre)`.
#' @param features Names of columns of `data`, or a matrix or data frame with the same rows. By default,
#'   every column that the outcome, the strata and `adjust` do not use.
#' @param null `"auto"` is the asymptotic null with a saddle-point correction for skewed and sparse columns,
#'   whose p-values are fine enough for any number of features. Or as in [kernel_logrank()].
#' @param n_jobs The most processes to use. All cores by default.
#' @return A data frame with a line for each feature: `feature`, `n`, `statistic`, `pvalue`, and
#'   Benjamini-Hochberg's `qvalue`.
#' @examplesIf klr_available() && requireNamespace("survival")
#' screen(Surv(time, status) ~ 1, survival::veteran)
#' @export
screen <- function(outcome, data = NULL, features = NULL, subset = NULL,
                   na.action = getOption("na.action", "na.omit"), adjust = NULL,
                   kernel = "gaussian", time_kernel = "gaussian", adaptive = FALSE, null = "auto",
                   n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL, adjust_model = "flexible",
                   cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                   competing = "hazard") {
  frame <- model_columns(outcome, data, substitute(subset), na.action, adjust, design_arguments(environment()))
  if (is_piped(outcome, data)) {
    data <- outcome
  }
  if (is.null(features)) {
    features <- as.character(unlist(frame$unused))
  }
  call_python("screen",
    frame = frame,
    features = feature_columns(features, data, frame, outcome),
    options = plain_options(
      kernel = kernel, time_kernel = time_kernel, adaptive = adaptive,
      null = null, n_resamples = n_resamples, rng = rng, solver = solver, n_jobs = n_jobs,
      adjust_model = adjust_model
    )
  )
}

feature_columns <- function(features, data, frame, outcome) {
  if (is.character(features) && !is.matrix(features)) {
    for (name in setdiff(features, names(data))) {
      klr_stop("`features` names '", name, "', which is not a column of `data`.")
    }
    features <- data[unique(features)]
  } else {
    ours <- if (is.null(data)) outcome_labels(list(outcome), NULL, environment(outcome)) else row_labels(data)
    for (text in order_note("features", features, ours)) {
      warning(warningCondition(text, class = "klr_warning"))
    }
  }
  features <- with_true_values(true_values(features))
  features <- as.data.frame(features, optional = !is.null(colnames(features)))
  if (ncol(features) > 0 && nrow(features) != frame$n_rows) {
    klr_stop("`features` has ", nrow(features), " rows, but the outcome has ", frame$n_rows, ". Transpose it?")
  }
  read <- function(name, value) {
    tryCatch(plain_columns(name, value), klr_error = function(e) list(list(name = name, error = conditionMessage(e))))
  }
  columns <- Map(read, names(features), features[frame$source, , drop = FALSE])
  as.list(unlist(unname(columns), recursive = FALSE))
}
