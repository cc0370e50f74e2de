# Values cross to Python as tagged lists of raw bytes and scalars, because older reticulate cannot convert
# arrays under NumPy 2. klr/r/wire.py is the other end. `functions` is an environment that collects the
# user's kernel functions, which stay in R and cross by number, and the conditions that they signal.

to_wire <- function(value, functions) {
  if (is.null(value)) {
    return(list(type = "null"))
  }
  if (is.function(value)) {
    functions$all <- c(functions$all, value)
    return(list(type = "function", number = length(functions$all), run = kernel_callback(value, functions)))
  }
  if (is.list(value)) {
    wire <- list(type = "list", values = unname(lapply(value, to_wire, functions)))
    return(if (is.null(names(value))) wire else c(wire, list(names = as.list(enc2utf8(names(value))))))
  }
  vector_to_wire(value)
}

vector_to_wire <- function(value) {
  if (is.character(value) || is.factor(value)) {
    return(list(type = "character", values = as.list(enc2utf8(as.character(value)))))
  }
  wire <- list(
    type = if (is.logical(value)) "logical" else "double",
    bytes = writeBin(as.double(value), raw(), endian = "little")
  )
  if (is.matrix(value)) c(wire, list(dim = as.list(dim(value)))) else wire
}

from_wire <- function(wire, functions) {
  value <- switch(wire$type,
    "null" = NULL,
    "function" = functions$all[[wire$number]],
    "character" = as.character(unlist(wire$values)),
    "list" = lapply(wire$values, from_wire, functions),
    numbers_from_wire(wire)
  )
  for (attribute in intersect(c("names", "class", "dim", "event_coding"), names(wire))) {
    attr(value, attribute) <- unlist(wire[[attribute]])
  }
  if (is.null(wire$rows)) value else structure(value, row.names = seq_len(wire$rows))
}

numbers_from_wire <- function(wire) {
  bytes <- as.raw(wire$bytes)
  numbers <- readBin(bytes, "double", length(bytes) / 8, endian = "little")
  as.vector(replace(numbers, is.na(numbers), NA), wire$type)
}
