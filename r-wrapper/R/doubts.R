# What Python needs to say how the data were read, and doubts that only R can see.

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

# The rules of klr/data/dates.py.
placeholder_notes <- function(expressions, data, environment, n) {
  is_date <- function(value) inherits(value, c("Date", "POSIXct"))
  may_hold_dates <- function(name) {
    value <- if (name %in% names(data)) data[[name]] else get0(name, environment)
    is_date(value) || is.list(value)
  }
  dated <- Filter(function(one) any(vapply(all.vars(one), may_hold_dates, logical(1))), unname(expressions))
  dates <- Filter(is_date, unlist(lapply(dated, values_read, data, environment, n), recursive = FALSE))
  zeros <- as.Date(c("1582-10-14", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"))
  note <- function(name) {
    days <- unique(if (inherits(dates[[name]], "Date")) dates[[name]] else as.Date(as.POSIXlt(dates[[name]])))
    found <- days[is.finite(days) & (days < "1800-01-02" | days >= "2099-01-01" | days %in% zeros)]
    if (length(found) %in% 1:3) {
      paste0(
        "'", name, "' holds ", toString(sQuote(sort(found), FALSE)), ", which counted as a real date. If it stands ",
        "for \"unknown\" or \"not yet\", correct it or make it missing."
      )
    }
  }
  unlist(lapply(unique(names(dates)), note))
}

# factor() goes by 15 digits.
long_id_notes <- function(variables, data, environment, n) {
  factors <- Filter(function(variable) called(variable) %in% c("factor", "as.factor", "interaction"), variables)
  values <- unlist(lapply(unname(factors), values_read, data, environment, n), recursive = FALSE)
  is_long <- function(value) is.double(value) && any(abs(unclass(value)) >= 1e15, na.rm = TRUE)
  merges <- function(value) is_long(value) && anyDuplicated(as.character(unique(value))) > 0
  sprintf("R's factor() merges different long ids in '%s'. Read them as text.", names(Filter(merges, values)))
}

# A matrix, a named vector or another frame's column in a formula brings its own row names.
order_notes <- function(variables, outcome, data, environment) {
  others <- labelled_objects(variables, data, environment)
  if (length(others) == 0) {
    return(NULL)
  }
  unlist(unname(Map(order_note, names(others), others, list(outcome_labels(outcome, data, environment)))))
}

matrix_order_note <- function(kernel, outcome, data, environment) {
  matrix <- if (inherits(kernel, "klr_kernel")) kernel[["matrix"]] else kernel
  labels <- if (inherits(matrix, "dist")) attr(matrix, "Labels") else if (is.matrix(matrix)) rownames(matrix)
  # as.matrix() numbers the rows of distances that have no labels.
  if (is.null(labels) || identical(labels, as.character(seq_along(labels)))) {
    return(NULL)
  }
  note <- order_note("matrix", cbind(stats::setNames(nm = labels)), outcome_labels(outcome, data, environment))
  if (!is.null(note)) paste(note, "Put its columns in that order too.")
}

labelled_objects <- function(expressions, data, environment) {
  names <- setdiff(unlist(lapply(expressions, all.vars)), names(data))
  objects <- lapply(stats::setNames(nm = as.character(names)), get0, environment)
  Filter(function(object) !is.null(c(rownames(object), names(object))), objects)
}

outcome_labels <- function(outcome, data, environment) {
  tables <- c(list(data), unname(labelled_objects(outcome, data, environment)))
  unlist(lapply(tables, row_labels), recursive = FALSE)
}

# Whatever names the rows: row names that are not just 1, 2, ..., and columns of ids. Named "" and by column.
row_labels <- function(table) {
  if (!is.data.frame(table)) {
    labels <- if (is.matrix(table)) rownames(table) else if (is.atomic(table)) names(table)
    return(if (!is.null(labels)) stats::setNames(list(labels), ""))
  }
  named_as_id <- grepl("id$|^id|patient|subject|sample|barcode", names(table), ignore.case = TRUE)
  is_text <- vapply(table, function(column) is.character(column) || is.factor(column), logical(1))
  differs <- function(column) is.atomic(column) && !anyDuplicated(utils::head(column, 50))
  ids <- Filter(differs, as.list(table)[named_as_id | is_text])
  c(lapply(utils::head(ids, 5), as.character), stats::setNames(list(rownames(table)), ""))
}

# The rules of klr/data/alignment.py.
order_note <- function(name, table, ours) {
  theirs <- row_labels(table)
  pairs <- expand.grid(our = seq_along(ours), their = seq_along(theirs))
  for (pair in split(pairs, seq_len(nrow(pairs)))) {
    verdict <- compare_labels(ours[pair$our], theirs[pair$their])
    if (verdict == "same") {
      return(NULL)
    }
    if (verdict == "reordered") {
      return(how_to_align(name, is.null(dim(table)), names(ours)[[pair$our]], names(theirs)[[pair$their]]))
    }
  }
}

how_to_align <- function(name, is_vector, our_column, their_column) {
  ours <- if (nzchar(our_column)) paste0("data$", our_column) else "rownames(data)"
  row_names <- sprintf(if (is_vector) "names(%s)" else "rownames(%s)", name)
  theirs <- if (nzchar(their_column)) paste0(name, "$", their_column) else row_names
  paste0(
    theirs, " holds the outcome's row labels in another order, but rows are matched by position. If the labels ",
    "name patients, align them first, as in ", name, "[match(", ours, ", ", theirs, ")", if (!is_vector) ", ", "]."
  )
}

# Each is a list of one vector of labels, named as by row_labels().
compare_labels <- function(ours, theirs) {
  both <- c(ours, theirs)
  counts <- !nzchar(names(both)) & vapply(both, function(x) identical(x, as.character(seq_along(x))), logical(1))
  # Row numbers are no ids.
  if (any(length(both[[1]]) != length(both[[2]]), all(counts), any(counts) & nzchar(names(both)))) {
    return("unrelated")
  }
  if (identical(both[[1]], both[[2]])) {
    return("same")
  }
  shared <- both[[1]] %in% both[[2]]
  # The row numbers of two filtered tables overlap by chance.
  related <- if (all(grepl("^[0-9]+$", both[[1]]))) setequal(both[[1]], both[[2]]) else mean(shared) > 0.5
  if (related && any((both[[1]] != both[[2]])[shared], na.rm = TRUE)) "reordered" else "unrelated"
}
