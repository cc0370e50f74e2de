# R's vectors in the form that Python takes: numbers, with codes from 0 for levels.

# A list of columns, because a matrix such as poly(age, 2) has several.
plain_columns <- function(name, value) {
  if (is.matrix(value)) {
    value <- unclass(value)
    names <- if (ncol(value) == 1) name else paste0(name, seq_len(ncol(value)))
    return(lapply(seq_along(names), function(place) plain_column(names[[place]], value[, place])))
  }
  list(plain_column(name, value))
}

plain_column <- function(name, value) {
  value <- in_days(true_values(value))
  if (!is.atomic(value) || is.complex(value) || is.matrix(value)) {
    klr_stop("'", name, "' must be a vector of numbers, text or a factor, not ", class(value)[[1]], ".")
  }
  kind <- column_kind(value)
  if (kind == "text") {
    value <- factor(as.character(value), sort(unique(as.character(value)), method = "radix"))
  }
  levels <- if (kind == "logical") c("FALSE", "TRUE") else levels(value)
  list(
    name = name,
    values = as.numeric(value) - is.factor(value),
    kind = kind,
    levels = as.list(replace(levels, is.na(levels), "NA"))
  )
}

# Values whose meaning only a package knows, which may not be loaded.
true_values <- function(value) {
  if (inherits(value, "integer64")) {
    return(from_integer64(value))
  }
  if (inherits(value, "haven_labelled_spss")) without_declared_missing(value) else value
}

with_true_values <- function(data) {
  special <- if (is.list(data)) vapply(data, inherits, logical(1), c("integer64", "haven_labelled_spss"))
  for (place in which(as.logical(special))) {
    data[[place]] <- true_values(data[[place]])
  }
  data
}

# For expressions that reach outside `data`, such as log(d$age).
seeing_true_values <- function(environment, names) {
  inner <- new.env(parent = environment)
  for (name in names) {
    value <- get0(name, environment)
    true <- if (is.data.frame(value)) with_true_values(value) else true_values(value)
    if (!identical(true, value)) {
      assign(name, true, inner)
    }
  }
  inner
}

# bit64 keeps the integers' bits in doubles. Those with more digits than R prints are ids, and become text.
from_integer64 <- function(value) {
  bytes <- writeBin(as.vector(unclass(value)), raw(), endian = "little")
  words <- matrix(readBin(bytes, "integer", length(bytes) / 2, size = 2, signed = FALSE, endian = "little"), 4)
  low <- words[1, ] + 2^16 * words[2, ]
  high <- words[3, ] + 2^16 * words[4, ] - 2^32 * (words[4, ] >= 2^15)
  numbers <- replace(2^32 * high + low, high == -2^31 & low == 0, NA)
  long <- which(abs(numbers) >= 1e15)
  if (length(long) > 0) {
    # 2^32 = 4294 million + 967296, which keeps every product exact.
    rest <- sign(numbers) * (967296 * high + low)
    millions <- sign(numbers) * 4294 * high + rest %/% 1e6
    digits <- sprintf("%s%.0f%06.0f", ifelse(numbers < 0, "-", ""), millions, rest %% 1e6)
    numbers <- replace(ifelse(is.na(numbers), NA, sprintf("%.0f", numbers)), long, digits[long])
  }
  structure(numbers, dim = dim(value), dimnames = dimnames(value))
}

without_declared_missing <- function(value) {
  bare <- as.vector(unclass(value))
  range <- attr(value, "na_range")
  declared <- bare %in% attr(value, "na_values") | (if (is.null(range)) FALSE else bare >= range[1] & bare <= range[2])
  structure(replace(bare, which(declared), NA),
    labels = attr(value, "labels"), class = setdiff(class(value), "haven_labelled_spss")
  )
}

# Those of haven, or of foreign.
value_labels <- function(value) {
  c(attr(value, "labels", exact = TRUE), attr(value, "value.labels"))
}

# A status keeps its labels beside its codes, for the report and its checks.
plain_status <- function(name, value, labels) {
  plain <- plain_column(name, if (is.null(labels) || is.factor(value)) value else as.vector(unclass(value)))
  if (!is.null(names(labels))) {
    plain$value_labels <- list(codes = as.list(unname(labels)), labels = as.list(names(labels)))
  }
  plain
}

in_days <- function(value) {
  if (inherits(value, "POSIXt")) {
    return(structure(as.numeric(as.POSIXct(value)) / 86400, class = "Date"))
  }
  # hms, in which haven keeps durations, would stay in seconds.
  if (inherits(value, "difftime")) as.numeric(structure(value, class = "difftime"), units = "days") else value
}

column_kind <- function(value) {
  kinds <- c(
    ordered = is.ordered(value), factor = is.factor(value), text = is.character(value),
    logical = is.logical(value), date = inherits(value, "Date"), number = TRUE
  )
  names(kinds)[kinds][[1]]
}

plain_table <- function(table) {
  table <- with_true_values(table)
  table <- as.list(if (is.matrix(table)) as.data.frame(table) else table)
  unlist(unname(Map(plain_columns, names(table), table)), recursive = FALSE)
}
