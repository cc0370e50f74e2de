# Which Python runs klr. It is settled here, because reticulate's own order changes from release to release,
# prefers a project's environment to klr's, and ends by downloading a Python.

environment_folder <- function() {
  path.expand(file.path(tools::R_user_dir("klr", "data"), "python"))
}

environment_python <- function() {
  file.path(environment_folder(), if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# `variables` is a named character vector, in which NA stands for unset.
with_variables <- function(variables, code) {
  set <- function(values) {
    Sys.unsetenv(names(values)[is.na(values)])
    if (!all(is.na(values))) do.call(Sys.setenv, as.list(values[!is.na(values)]))
  }
  before <- Sys.getenv(as.character(names(variables)), NA, names = TRUE)
  if (length(variables) > 0) {
    on.exit(set(before))
    set(variables)
  }
  code
}

reticulate_version <- function() {
  numeric_version(unname(getNamespaceVersion("reticulate")))
}

# The first reticulate that can start this version of Python, by reticulate's NEWS.
reticulate_floor <- function(version) {
  if (version >= "3.13") "1.40" else if (version >= "3.12") "1.33" else "1.28"
}

# NULL unless reticulate is, or may be, too old. Before 1.41 it misses the libpython of some builds on Linux.
reticulate_fault <- function(version) {
  if (is.na(version)) {
    return(NULL)
  }
  is_too_old <- reticulate_version() < reticulate_floor(version)
  advised <- if (version >= "3.12" && Sys.info()[["sysname"]] == "Linux") "1.41" else reticulate_floor(version)
  if (reticulate_version() < advised) {
    paste0(
      "is Python ", version, ", which reticulate ", reticulate_version(), if (is_too_old) " cannot" else " may not",
      " start: update reticulate to ", advised, " or later with install.packages(\"reticulate\"), and restart R"
    )
  }
}

# What the user has chosen a Python with, if anything.
users_choice <- function() {
  reticulate <- asNamespace("reticulate")
  chosen <- c(
    "RETICULATE_PYTHON" = nzchar(Sys.getenv("RETICULATE_PYTHON")),
    "RETICULATE_PYTHON_ENV" = nzchar(Sys.getenv("RETICULATE_PYTHON_ENV")),
    "use_python()" = !is.null(reticulate$.globals$required_python_version), # no exported function tells this
    "py_require()" = !is.null(reticulate$py_require) && any(grepl("klr", reticulate$py_require()$packages)),
    "code that started Python before klr did" = reticulate::py_available()
  )
  utils::head(names(chosen)[chosen], 1)
}

# Without starting it, so that the session stays free to use the one that install_klr() makes.
python_with_klr <- function() {
  if (file.exists(environment_python())) {
    return(environment_python())
  }
  no_download <- c(RETICULATE_USE_MANAGED_VENV = "false", RETICULATE_MINICONDA_ENABLED = "FALSE")
  found <- tryCatch(with_variables(no_download, reticulate::py_discover_config("klr")), error = function(e) NULL)
  if (is.null(found$required_module_path)) {
    # reticulate cannot look inside a Python that is too new for it.
    on_path <- utils::head(pythons_on_path(), 1)
    fault <- if (length(on_path) > 0) reticulate_fault(python_version(on_path))
    klr_stop(
      "The Python side of klr is not installed. Run ", install_call, ".",
      if (!is.null(fault)) paste0("\nIf you did install it in ", on_path, ", that ", fault, ".")
    )
  }
  found$python
}

install_call <- "klr::install_klr(\"<folder or git URL of klr>\")"

import_server <- function() {
  choice <- if (length(users_choice()) == 0) c(RETICULATE_PYTHON = python_with_klr())
  if (!reticulate::py_available()) {
    cache$chosen_by_klr <- !is.null(choice)
  }
  import <- function(name) tryCatch(reticulate::import(name), error = stop_import_failed)
  klr <- with_variables(choice, import("klr"))
  require_same_version(if (reticulate::py_has_attr(klr, "__version__")) klr[["__version__"]] else "of no version")
  import("klr.r.server.actions")
}

require_same_version <- function(in_python) {
  in_r <- unname(getNamespaceVersion("klr"))
  if (!identical(in_python, in_r)) {
    klr_stop(
      "The R package is klr ", in_r, ", but Python has klr ", in_python, ", and the two must agree.\n", python_advice(),
      "\nTo install both sides from one clone, run: Rscript r-wrapper/install.R"
    )
  }
}

stop_import_failed <- function(condition) {
  cause <- strsplit(conditionMessage(condition), "\n", fixed = TRUE)[[1]][1]
  python <- if (!reticulate::py_available()) requested_python()
  fault <- if (!is.null(python)) reticulate_fault(python_version(python))
  advice <- if (is.null(fault)) python_advice() else paste0(python, " ", fault, ".")
  klr_stop("The Python side of klr is not ready (", cause, ").\n", advice)
}

# The Python that reticulate was told to start, if any. Its own py_discover_config() fails on one that is too new.
requested_python <- function() {
  environment <- Sys.getenv("RETICULATE_PYTHON_ENV")
  named <- c(
    Sys.getenv("RETICULATE_PYTHON"),
    if (nzchar(environment)) tryCatch(reticulate::virtualenv_python(environment), error = function(e) NULL),
    asNamespace("reticulate")$.globals$required_python_version
  )
  Find(nzchar, named)
}

# install_klr() alone cannot help while something else chooses the Python.
python_advice <- function() {
  in_use <- paste("Python in use:", if (reticulate::py_available()) reticulate::py_config()$python else "none started")
  if (isTRUE(cache$chosen_by_klr)) {
    return(paste0(in_use, ".\nRun ", install_call, " and restart R."))
  }
  paste0(
    in_use, ", chosen by ", users_choice(), ".\nEither install klr's source into that Python with pip, or ",
    if (!file.exists(environment_python())) paste0("run ", install_call, " and "),
    "restart R without that choice, so that klr uses its own environment."
  )
}
