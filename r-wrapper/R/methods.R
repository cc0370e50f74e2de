#' Print, summarise and tabulate a result
#'
#' `summary()` adds the hazard ratios in `sentences`, the table of [effects.klr()], the components and the null
#' distribution's critical values. The first two need Python. `as.data.frame()` and `glance()`
#' give one row with every scalar field, and `tidy()` the main ones. `nobs()` counts the rows used.
#'
#' @param x,object A result of class `"klr"`.
#' @param level The confidence level.
#' @param times The sentences also give the difference in risk by each of these times.
#' @param reference,start As in [absolute_risk()].
#' @param components Give a row for each pair of kernels instead? Their p-values describe; only the result's
#'   own allows for their number.
#' @param row.names,optional,... Not used.
#' @return `print()` returns its argument invisibly, `summary()` a list, `nobs()` a number, and the others a data frame.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- kernel_logrank(Surv(time, status) ~ sex, survival::lung, rng = 1)
#' summary(result)
#' as.data.frame(result)
#' @name klr-methods
NULL

#' @rdname klr-methods
#' @export
print.klr <- function(x, ...) {
  writeLines(x$report)
  invisible(x)
}

#' @rdname klr-methods
#' @export
summary.klr <- function(object, level = 0.95, ..., times = NULL, reference = NULL, start = NULL) {
  draws <- object[["null_distribution"]]
  critical <- if (length(draws) > 0) stats::quantile(draws, c(0.9, 0.95, 0.99))
  parts <- list(report = object$report, components = object[["components"]], critical_values = critical)
  effects <- if (!is.null(object[["model"]])) summarise_effects(object, level, times, reference, start)
  structure(c(parts, effects), class = "summary.klr")
}

summarise_effects <- function(result, level, times, reference, start) {
  if (!klr_available()) {
    return(list(effect_lines = "The effects need the Python side of klr: see ?install_klr."))
  }
  call_python("summary",
    result = stored_model(result), level = level, times = in_days(times), reference = plain_places(reference),
    start = in_days(start), pvalue = result$p.value, n_resamples = result$n_resamples
  )
}

#' @rdname klr-methods
#' @export
print.summary.klr <- function(x, ...) {
  writeLines(c(x$report, if (!is.null(x$effect_lines)) c("", x$effect_lines)))
  for (part in c("components", "critical_values")) {
    if (NROW(x[[part]]) > 1) {
      writeLines(c("", if (part == "components") "Components" else "Quantiles of the null distribution"))
      print(x[[part]], digits = 3)
    }
  }
  invisible(x)
}

#' @rdname klr-methods
#' @export
as.data.frame.klr <- function(x, row.names = NULL, optional = FALSE, ...) {
  others <- c(
    "format_version", "p.value", "data.name", "report", "components", "coefficients", "null_distribution", "model"
  )
  fields <- unclass(x)[setdiff(names(x), others)]
  as_cell <- function(field) if (is.character(field) || is.null(field)) paste(field, collapse = " ") else field
  list2DF(lapply(fields, as_cell))
}

#' @rdname klr-methods
#' @importFrom generics glance
#' @export
glance.klr <- function(x, ...) {
  broom_table(cbind(as.data.frame(x), nobs = x$n))
}

broom_table <- function(table) {
  names(table)[names(table) == "pvalue"] <- "p.value"
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

#' @rdname klr-methods
#' @importFrom stats nobs
#' @export
nobs.klr <- function(object, ...) {
  object$n
}

#' @rdname klr-methods
#' @importFrom generics tidy
#' @export
tidy.klr <- function(x, components = FALSE, ...) {
  if (components && !is.null(x[["components"]])) {
    return(broom_table(x[["components"]]))
  }
  line <- glance.klr(x)
  line[intersect(c("statistic", "p.value", "df", "method", "null", "solver", "n_dropped"), names(line))]
}
