# What the releases' R cases share. The caller defines `patients`, the table of reading.py.
library(klr)

numbers <- function(result) {
  wanted <- c(
    "group1", "group2", "feature", "statistic", "p.value", "pvalue", "adjusted_pvalue", "qvalue", "df",
    "n", "n_events", "n_dropped", "n_strata", "null", "solver", "n_clusters", "effective_n", "at_floor",
    "term", "part", "direction", "n_features", "variable", "value", "time", "arm",
    "observed", "expected", "ratio", "overall", "lower", "upper", "significant"
  )
  Filter(Negate(is.null), lapply(unclass(result)[intersect(wanted, names(result))], unname))
}

quietly <- function(code) suppressWarnings(code, classes = "klr_warning")

signatures <- function() {
  functions <- mget(sort(getNamespaceExports("klr")), asNamespace("klr"))
  functions$plot.klr <- getS3method("plot", "klr")
  functions$effects.klr <- getS3method("effects", "klr", optional = TRUE)
  lapply(functions, function(f) as.list(paste(names(formals(f)), "=", vapply(formals(f), deparse1, ""))))
}

witness_of <- function(result) as.vector(witness(result, c(30, 200), patients[c(2, 51, 101), ]))

with_witness <- function(found) found[setdiff(stored_names, c("cox_test", "interaction"))]

answers <- function(found) {
  list(
    calls = lapply(found, numbers), signatures = signatures(), names = field_names(found),
    witnesses = lapply(with_witness(found), witness_of)
  )
}
