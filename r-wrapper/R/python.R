protocol <- 1
cache <- new.env(parent = emptyenv())

environment_python <- function() {
  folder <- file.path(tools::R_user_dir("klr", "data"), "python")
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

klr_stop <- function(...) {
  stop(errorCondition(paste0(...), class = "klr_error"))
}

python_module <- function() {
  if (is.null(cache$module)) {
    # Only a hint: RETICULATE_PYTHON and the user's own use_python() come first.
    if (!reticulate::py_available() && file.exists(environment_python())) {
      reticulate::use_python(environment_python(), required = FALSE)
    }
    cache$module <- tryCatch(reticulate::import("klr.rserver.actions"), error = stop_python_not_ready)
  }
  cache$module
}

stop_python_not_ready <- function(condition) {
  interpreter <- if (reticulate::py_available()) reticulate::py_config()$python else Sys.getenv("RETICULATE_PYTHON")
  cause <- strsplit(conditionMessage(condition), "\n", fixed = TRUE)[[1]][1]
  klr_stop(
    "The Python side of klr is not ready (", cause, ").\n",
    "Python in use: ", if (nzchar(interpreter)) interpreter else "none was found", "\n",
    "Run klr::install_klr(\"<folder or git URL of klr>\") and restart R, ",
    "or set RETICULATE_PYTHON to a Python that has klr."
  )
}

call_python <- function(action, ...) {
  functions <- new.env(parent = emptyenv())
  request <- to_wire(list(protocol = protocol, action = action, ...), functions)
  reply <- from_wire(python_module()$answer(request), functions)
  for (text in reply$warnings) {
    warning(warningCondition(text, class = "klr_warning"))
  }
  if (!is.null(reply$error)) {
    klr_stop(reply$error)
  }
  reply$value
}

#' Is the Python side ready?
#'
#' Starts Python if it is not running yet.
#'
#' @return `TRUE` or `FALSE`.
#' @examples
#' klr_available()
#' @export
klr_available <- function() {
  tryCatch(is.character(call_python("version")), klr_error = function(condition) FALSE)
}
