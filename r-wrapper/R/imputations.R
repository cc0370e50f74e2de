# Multiple imputations. Each is evaluated alone, as by mice's with(), and Python pools them.

is_imputed <- function(data) {
  is_list <- is.list(data) && !is.data.frame(data) && length(data) > 0
  inherits(data, "mids") || (is_list && all(vapply(data, is.data.frame, logical(1))))
}

is_pooled <- function(result) {
  isTRUE(result[["n_imputations"]] > 0)
}

column_names <- function(data) {
  if (inherits(data, "mids")) names(data$data) else c(names(data), if (is_imputed(data)) names(data[[1]]))
}

# `model_columns()` for the test that is running in `frame`: of its data, or of each of their imputations.
test_columns <- function(formula, data, subset, na.action, adjust, frame, design = design_arguments(frame),
                         shown = formula) {
  if (is_piped(formula, data)) {
    return(test_columns(data, formula, subset, na.action, adjust, frame, design))
  }
  columns_of <- function(table) {
    columns <- model_columns(formula, table, subset, na.action, adjust, design)
    columns$formula <- deparse1(shown)
    columns
  }
  check_formulas(formula, adjust)
  tables <- imputed_tables(data, design_expression("imputation", frame), all.vars(formula))
  if (is.null(tables)) {
    return(columns_of(data))
  }
  list(imputations = lapply(tables, function(table) {
    columns <- columns_of(table)
    require_own_rows(columns$n_rows, eval(subset, table, environment(formula)), nrow(table))
    columns
  }))
}

# By label; or NULL for data that were not imputed, such as list(a = , b = ) for Surv(a$time, a$status) ~ b$x.
imputed_tables <- function(data, imputation, variables) {
  if (!is.null(imputation)) {
    return(unstacked(data, imputation))
  }
  if (inherits(data, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) {
      klr_stop("A mids object needs the package mice. Install it.")
    }
    data <- unname(unclass(mice::complete(data, "all")))
  }
  if (!is_imputed(data) || any(variables %in% names(data))) {
    return(NULL)
  }
  if (inherits(data, "mild")) data <- data[names(data) != "0"] # mice's name for the original data
  stats::setNames(unclass(data), seq_along(data))
}

unstacked <- function(data, imputation) {
  if (is_imputed(data)) {
    klr_stop("A list of data frames or a mids object tells its imputations apart by itself. Leave out `imputation`.")
  }
  name <- if (is.name(imputation) || is.character(imputation)) as.character(imputation)
  if (!is.data.frame(data) || length(name) != 1 || !name %in% names(data)) {
    klr_stop("`imputation` must name the column of `data` that numbers the imputations, as in imputation = \".imp\".")
  }
  numbers <- if (is.factor(data[[name]])) data[[name]] else as.vector(unclass(data[[name]]))
  if (anyNA(numbers)) {
    klr_stop("'", name, "' has missing values. Give each row the number of its imputation, or 0 for the original data.")
  }
  tables <- split(data[names(data) != name], numbers, drop = TRUE)
  imputed <- tables[names(tables) != "0"]
  if (length(imputed) == 0) {
    klr_stop("'", name, "' is 0 in every row, which marks the original data. Add the imputations.")
  }
  if (NROW(tables[["0"]]) > max(vapply(imputed, nrow, numeric(1)))) {
    klr_stop(
      "The original data ('", name, "' is 0) have more rows than any imputation. Each needs the complete rows too: ",
      "in Stata, use mi convert flong."
    )
  }
  imputed
}

# A vector from outside the data, such as long$time, would bring all imputations into each.
require_own_rows <- function(n_rows, chosen, n) {
  if (n_rows != n || (is.logical(chosen) && length(chosen) > n)) {
    klr_stop("Each imputation has ", n, " rows, but the outcome or `subset` has not. Use the columns' bare names.")
  }
}
