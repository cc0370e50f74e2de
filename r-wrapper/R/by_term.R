#' Which terms matter?
#'
#' After a joint test, tests each variable while adjusted for the others. After [check_cox()], tests each
#' variable's non-linear and time-varying part.
#'
#' @param x A result of class `"klr"`.
#' @inheritParams kernel_logrank
#' @inheritParams hazard_ratio
#' @return A data frame with a row for each test: `term`, `pvalue`, Holm's `adjusted_pvalue`, and `at_floor`,
#'   which marks a p-value that is only the smallest that its resamples can give. `hazard_ratio`, `lower` and
#'   `upper` are for the `contrast` named: the clearest of a variable's groups, or of its 10th and 90th
#'   percentiles, against the reference. `plot_by_term()` draws them all as a forest plot.
#' @examplesIf klr_available() && requireNamespace("survival")
#' by_term(check_cox(Surv(time, status) ~ karno + age, survival::veteran, rng = 1))
#' @export
by_term <- function(x, n_jobs = NULL) {
  if (!inherits(x, "klr") || is.null(x[["model"]])) {
    klr_stop("by_term() needs the result of a kernel test, such as omnibus_logrank() or check_cox().")
  }
  call_python("by_term",
    result = unclass(x)[c("format_version", "model")], method = x$method, weights = x$components$weight,
    n_jobs = n_jobs
  )
}

#' @rdname by_term
#' @export
plot_by_term <- function(x, level = 0.95, n_jobs = NULL, ...) {
  tests <- by_term(x, n_jobs)
  draw_figure(by_term_figure(x, tests, level), list(...))
  invisible(tests)
}

by_term_figure <- function(result, tests, level) {
  call_python("by_term_figure",
    result = stored_model(result), level = level, n_resamples = result$n_resamples,
    tests = as.list(tests[intersect(c("term", "part", "pvalue"), names(tests))])
  )
}
