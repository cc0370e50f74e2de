#' Print, summarise and tabulate a result
#'
#' `summary()` adds the table of components and the null distribution's critical values. `as.data.frame()`
#' and `glance()` give one line with every scalar field; `tidy()` gives the main ones.
#'
#' @param x,object A result of class `"klr"`.
#' @param row.names,optional,... Not used.
#' @return `print()` returns its argument invisibly, `summary()` a list, and the others a data frame.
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
summary.klr <- function(object, ...) {
  draws <- object[["null_distribution"]]
  critical <- if (length(draws) > 0) stats::quantile(draws, c(0.9, 0.95, 0.99))
  structure(
    list(report = object$report, components = object[["components"]], critical_values = critical),
    class = "summary.klr"
  )
}

#' @rdname klr-methods
#' @export
print.summary.klr <- function(x, ...) {
  writeLines(x$report)
  for (part in c("components", "critical_values")) {
    if (!is.null(x[[part]])) {
      writeLines(c("", if (part == "components") "Components" else "Quantiles of the null distribution"))
      print(x[[part]], digits = 3)
    }
  }
  invisible(x)
}

#' @rdname klr-methods
#' @export
as.data.frame.klr <- function(x, row.names = NULL, optional = FALSE, ...) {
  others <- c("format_version", "p.value", "data.name", "report", "components", "null_distribution", "model")
  fields <- unclass(x)[setdiff(names(x), others)]
  list2DF(lapply(fields, function(field) if (is.character(field)) paste(field, collapse = " ") else field))
}

#' @rdname klr-methods
#' @importFrom generics glance
#' @export
glance.klr <- function(x, ...) {
  line <- as.data.frame(x)
  names(line)[names(line) == "pvalue"] <- "p.value"
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(line) else line
}

#' @rdname klr-methods
#' @importFrom generics tidy
#' @export
tidy.klr <- function(x, ...) {
  line <- glance.klr(x)
  line[intersect(c("statistic", "p.value", "df", "method", "null", "solver", "n_dropped"), names(line))]
}
