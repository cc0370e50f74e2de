# A screen's features and sets, as klr/r/server takes them.

plain_features <- function(features, data, frame) {
  if (is_features_file(features, data)) {
    rows <- replace(frame$source, is.na(frame$source), 0) - 1
    file <- normalizePath(features, mustWork = FALSE)
    return(list(file = file, rows = rows, n_rows = frame$n_rows, labels = row_labels(data)))
  }
  if (is.character(features) && !is.matrix(features)) {
    for (name in setdiff(features, names(data))) {
      klr_stop("`features` names '", name, "', which is not a column of `data`.")
    }
    features <- data[unique(features)]
  }
  if (is_number_table(features)) feature_matrix(features, frame) else feature_columns(features, frame)
}

is_features_file <- function(features, data) {
  is_one_name <- is.character(features) && length(features) == 1 && !features %in% names(data)
  is_one_name && (grepl("[.]parquet$", features, ignore.case = TRUE) || utils::file_test("-f", features))
}

# Bare numbers under distinct names need no look at each column.
is_number_table <- function(features) {
  is_bare <- function(value) (is.numeric(value) || is.logical(value)) && !is.object(value)
  is_bare_column <- function(value) is_bare(value) && is.null(attributes(value))
  bare <- if (is.data.frame(features)) all(vapply(features, is_bare_column, logical(1))) else is_bare(features)
  is_table <- length(dim(features)) == 2 && ncol(features) > 0
  inherits(features, "Matrix") || all(bare, is_table, are_names(colnames(features)))
}

are_names <- function(names) all(!anyDuplicated(names), !is.na(names), nzchar(names))

check_feature_rows <- function(features, frame) {
  if (ncol(features) > 0 && nrow(features) != frame$n_rows) {
    klr_stop("`features` has ", nrow(features), " rows, but the outcome has ", frame$n_rows, ". Transpose it?")
  }
}

feature_matrix <- function(features, frame) {
  check_feature_rows(features, frame)
  names <- as.list(if (is.null(colnames(features))) paste0("V", seq_len(ncol(features))) else colnames(features))
  if (anyDuplicated(names)) {
    klr_stop("Several columns of `features` are named '", names[[anyDuplicated(names)]], "'. Use make.unique().")
  }
  # A row that is not used may hold anything.
  rows <- replace(frame$source, is.na(frame$source), 1)
  if (inherits(features, "sparseMatrix")) {
    for (class in c("dMatrix", "generalMatrix", "CsparseMatrix")) {
      features <- methods::as(features, class)
    }
    features <- features[rows, , drop = FALSE]
    return(list(names = names, values = features@x, rows = features@i, starts = features@p, n_rows = length(rows)))
  }
  # writeBin() takes at most 2 GB at a time.
  columns <- unname(split(seq_along(names), ceiling(seq_along(names) * (length(rows) / 2^22))))
  block <- function(part) as.matrix(features[, part, drop = FALSE])[rows, , drop = FALSE]
  list(names = names, blocks = lapply(columns, block))
}

feature_columns <- function(features, frame) {
  features <- with_true_values(true_values(features))
  features <- as.data.frame(features, optional = !is.null(colnames(features)))
  check_feature_rows(features, frame)
  read <- function(name, value) {
    tryCatch(plain_columns(name, value), klr_error = function(e) list(list(name = name, error = conditionMessage(e))))
  }
  columns <- Map(read, names(features), features[frame$source, , drop = FALSE])
  as.list(unlist(unname(columns), recursive = FALSE))
}

plain_sets <- function(sets) {
  if (is.null(sets)) {
    return(NULL)
  }
  if (is.character(sets) && length(sets) == 1 && is.null(names(sets))) {
    return(normalizePath(sets, mustWork = FALSE))
  }
  is_named_list <- all(is.list(sets), !is.data.frame(sets), length(names(sets)) > 0, are_names(names(sets)))
  is_text <- function(members) any(is.character(members), is.factor(members), length(members) == 0)
  if (!is_named_list || !all(vapply(sets, is_text, logical(1)))) {
    klr_stop(
      "`sets` must be a list with a distinct name for each set, which holds the names of its features: ",
      "list(repair = c(\"BRCA1\", \"BRCA2\")), or split(feature, set)."
    )
  }
  lapply(sets, function(members) as.character(members[!is.na(members)]))
}
