# What Python needs to say how the data were read and to judge them, and doubts that only R can see.

# The columns that an expression reads, without constants such as a cut-off.
values_read <- function(expression, data, environment, n) {
  read <- expressions_read(expression)
  values <- lapply(read[sort(unique(names(read)), method = "radix")], function(part) {
    tryCatch(evaluate_columns(list(value = part), data, environment)$value, klr_error = function(condition) NULL)
  })
  Filter(function(value) is.atomic(value) && is.null(dim(value)) && length(value) == n, values)
}

status_sources <- function(outcome, data, environment, rows) {
  status <- outcome[["status"]]
  if (is.null(status) || identical(columns_read(status), label_of(status))) {
    return(list())
  }
  values <- values_read(status, data, environment, rows$n)
  # In `status == 1 & time <= 365`, the times are no codes to be listed.
  is_time <- names(values) %in% columns_read(outcome[["stop"]]) & vapply(values, is.numeric, logical(1))
  values <- if (all(is_time)) values else values[!is_time]
  plain <- function(name, value) plain_status(name, value[rows$source], value_labels(value))
  unname(Map(plain, names(values), values))
}

# Text that a number or a condition was computed from, as in I(arm == "a").
text_read <- function(variables, whole, prefix, data, environment, rows) {
  is_text <- function(value) is.character(value) || is.factor(value)
  is_computed <- function(name) is.call(variables[[name]]) && !is_text(whole[[paste(prefix, name)]])
  computed <- Filter(is_computed, names(variables))
  values <- unlist(lapply(unname(variables[computed]), values_read, data, environment, rows$n), recursive = FALSE)
  values <- Filter(is_text, values)
  unname(Map(function(name, value) plain_column(name, value[rows$source]), names(values), values))
}

penalty_notes <- function(whole) {
  penalised <- sub("^. ", "", names(Filter(function(value) inherits(value, "coxph.penalty"), whole)))
  sprintf(
    "The penalty of %s is not applied: its columns are used unpenalised, so p-values differ from coxph's. %s",
    penalised, "For a smooth effect with few parameters, use splines::ns()."
  )
}

# The distinct days of each column of dates, among which Python looks for placeholders.
dates_read <- function(expressions, data, environment, n) {
  is_date <- function(value) inherits(value, c("Date", "POSIXct"))
  may_hold_dates <- function(name) {
    value <- if (name %in% names(data)) data[[name]] else get0(name, environment)
    is_date(value) || is.list(value)
  }
  dated <- Filter(function(one) any(vapply(all.vars(one), may_hold_dates, logical(1))), unname(expressions))
  dates <- Filter(is_date, unlist(lapply(dated, values_read, data, environment, n), recursive = FALSE))
  days <- function(value) unique(if (inherits(value, "Date")) value else as.Date(as.POSIXlt(value)))
  unname(Map(plain_column, names(dates), lapply(dates, days)))
}

# Columns that may number imputations or endpoints. Python knows which names do.
stacking_columns <- function(data, rows) {
  names <- if (is.list(data)) grep("^X?[._]*(imp|m[ij])|paramcd", names(data), ignore.case = TRUE, value = TRUE)
  is_column <- function(name) is.atomic(data[[name]]) && !is.complex(data[[name]]) && length(data[[name]]) == rows$n
  lapply(Filter(is_column, names), function(name) plain_column(name, data[[name]][rows$source]))
}

# factor() goes by 15 digits.
long_id_notes <- function(variables, data, environment, n) {
  factors <- Filter(function(variable) called(variable) %in% c("factor", "as.factor", "interaction"), variables)
  values <- unlist(lapply(unname(factors), values_read, data, environment, n), recursive = FALSE)
  is_long <- function(value) is.double(value) && any(abs(unclass(value)) >= 1e15, na.rm = TRUE)
  merges <- function(value) is_long(value) && anyDuplicated(as.character(unique(value))) > 0
  sprintf("R's factor() merges different long ids in '%s'. Read them as text.", names(Filter(merges, values)))
}

# A matrix, a named vector or another frame brings its own row labels, which Python compares with the outcome's.
labels_beside <- function(objects, formula, data) {
  objects <- Filter(function(object) length(row_labels(object)) > 0, objects)
  if (length(objects) == 0) {
    return(list())
  }
  tables <- c(list(data), unname(labelled_objects(list(formula[[2]]), data, environment(formula))))
  plain <- function(name, object) {
    shape <- if (inherits(object, "klr_square")) "square" else if (is.null(dim(object))) "vector" else "table"
    list(name = name, labels = row_labels(object), shape = shape)
  }
  list(list(outcome = do.call(c, lapply(tables, row_labels)), objects = unname(Map(plain, names(objects), objects))))
}

labelled_objects <- function(expressions, data, environment) {
  names <- setdiff(unlist(lapply(expressions, all.vars)), names(data))
  objects <- lapply(stats::setNames(nm = as.character(names)), get0, environment)
  Filter(function(object) !is.null(c(rownames(object), names(object))), objects)
}

# For each precomputed kernel, however deep in a family, a stand-in with the names of its rows.
matrices_in <- function(kernels) {
  if (is.list(kernels)) {
    return(do.call(c, unname(lapply(kernels, matrices_in))))
  }
  labels <- if (inherits(kernels, "dist")) attr(kernels, "Labels") else rownames(kernels)
  # as.matrix() numbers the rows of distances that have no labels.
  if (!is.null(labels) && !identical(labels, as.character(seq_along(labels)))) {
    list(matrix = structure(cbind(stats::setNames(nm = labels)), class = "klr_square"))
  }
}

# Whatever may name the rows: row names, and columns of text or ids that begin without a repeat.
row_labels <- function(table) {
  if (!is.data.frame(table)) {
    labels <- if (is.null(dim(table)) && is.atomic(table)) names(table) else rownames(table)
    return(if (!is.null(labels)) list(list(values = labels)))
  }
  is_text <- vapply(table, function(column) is.character(column) || is.factor(column), logical(1))
  named_as_id <- grepl("id$|^id|patient|subject|sample|barcode", names(table), ignore.case = TRUE)
  differs <- function(column) is.atomic(column) && is.null(dim(column)) && !anyDuplicated(utils::head(column, 50))
  ids <- utils::head(Filter(differs, as.list(table)[named_as_id | is_text]), 5)
  plain <- function(name, values) list(column = name, values = if (is.numeric(values)) true_values(values) else values)
  c(list(list(values = attr(table, "row.names"))), unname(Map(plain, names(ids), ids)))
}
