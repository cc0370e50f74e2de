# The one way in which R calls Python.

cache <- new.env(parent = emptyenv())

klr_stop <- function(...) {
  stop(errorCondition(paste0(...), class = "klr_error"))
}

python_module <- function() {
  if (is.null(cache$module)) {
    cache$module <- import_server()
  }
  cache$module
}

call_python <- function(action, ...) {
  functions <- new.env(parent = emptyenv())
  request <- to_wire(list(action = action, ...), functions)
  reply <- from_wire(python_module()$answer(request), functions)
  replay_conditions(functions)
  for (text in reply$warnings) {
    warning(warningCondition(text, class = "klr_warning"))
  }
  if (!is.null(reply$error)) {
    klr_stop(reply$error)
  }
  if (inherits(reply$value, "klr")) structure(reply$value, call = test_call(action, sys.parent())) else reply$value
}

#' Is the Python side ready?
#'
#' Starts Python if it is not running yet, and if you have chosen one or one has klr. [install_klr()] gives
#' the order in which they are tried.
#'
#' @return `TRUE` if Python has klr, in the version of this package, and otherwise `FALSE`. Any test's error
#'   message then says why.
#' @examples
#' klr_available()
#' @export
klr_available <- function() {
  tryCatch(is.character(call_python("version")), klr_error = function(condition) FALSE)
}
