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
  value <- in_days(value)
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

in_days <- function(value) {
  if (inherits(value, "POSIXt")) {
    return(structure(as.numeric(as.POSIXct(value)) / 86400, class = "Date"))
  }
  if (inherits(value, "difftime")) as.numeric(value, units = "days") else value
}

column_kind <- function(value) {
  kinds <- c(
    ordered = is.ordered(value), factor = is.factor(value), text = is.character(value),
    logical = is.logical(value), date = inherits(value, "Date"), number = TRUE
  )
  names(kinds)[kinds][[1]]
}

plain_table <- function(table) {
  table <- as.list(if (is.matrix(table)) as.data.frame(table) else table)
  unlist(unname(Map(plain_columns, names(table), table)), recursive = FALSE)
}
