#' Install or remove the Python side
#'
#' `install_klr()` makes a virtual environment of about 600 MB in [tools::R_user_dir()], and installs klr's
#' Python package there from its source; klr is never fetched from a package index by name. `uninstall_klr()`
#' removes that environment, and nothing else.
#'
#' klr runs in the first of these:
#' 1. the Python that is already running in this R session;
#' 2. the one that you chose with `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV`, [reticulate::use_python()] or
#'    its relatives, or by naming klr's source in reticulate's `py_require()`;
#' 3. the environment that `install_klr()` made;
#' 4. the one that reticulate finds, such as an active or a project's virtual environment, if it has klr.
#'
#' @param source A clone of klr, a built wheel, or a git URL, of the same version as this R package. By
#'   default, the git repository that this R package was installed from.
#' @param python The Python, 3.10 or later, to make the environment with. By default an existing environment
#'   is kept if it works, and otherwise the first suitable Python on `PATH` makes a new one. Python 3.12 needs
#'   reticulate 1.33, and 3.13 needs 1.40. On Linux, some builds of either need 1.41.
#' @return Invisibly, the path of the environment's Python, or whether there was an environment to remove.
#' @examples
#' \dontrun{
#' install_klr("~/klr")
#' uninstall_klr()
#' }
#' @export
install_klr <- function(source = NULL, python = NULL) {
  requirement <- pip_requirement(source)
  target <- environment_python()
  if (!is.null(python) || !is.null(python_fault(target, "pip"))) {
    python <- suitable_python(python)
    # Half an environment would be taken for a whole one.
    on.exit(unlink(environment_folder(), recursive = TRUE, expand = FALSE))
    run_module(python, "venv", "--clear", environment_folder())
  }
  run_module(target, "pip", "install", "--quiet", requirement)
  # pip would keep an older build that has the same version number.
  run_module(target, "pip", "install", "--quiet", "--force-reinstall", "--no-deps", requirement)
  on.exit()
  report_installed(target)
  invisible(target)
}

#' @rdname install_klr
#' @export
uninstall_klr <- function() {
  folder <- environment_folder()
  existed <- dir.exists(folder)
  unlink(folder, recursive = TRUE, expand = FALSE)
  if (dir.exists(folder)) {
    klr_stop("Could not remove all of ", folder, ". Close every R session that uses klr, and try again.")
  }
  message(if (existed) "Removed " else "There was nothing to remove at ", folder)
  invisible(existed)
}

report_installed <- function(target) {
  version <- python_output(target, "from importlib.metadata import version; print(version('klr'))")
  in_r <- unname(getNamespaceVersion("klr"))
  if (!in_r %in% version) {
    klr_stop(
      "That source is klr ", utils::tail(version, 1), ", but this R package is klr ", in_r, ", and the two must ",
      "agree. To install both sides from one clone, run: Rscript r-wrapper/install.R"
    )
  }
  chosen_by <- users_choice()
  message(
    "Installed klr for ", target,
    if (reticulate::py_available()) "\nRestart R to use it.",
    if (any(grepl("^RETICULATE", chosen_by))) paste0("\nIt is not used while ", chosen_by, " names another Python.")
  )
}

suitable_python <- function(python) {
  paths <- if (is.null(python)) pythons_on_path() else if (file.exists(python)) python else Sys.which(python)
  faults <- character()
  doubtful <- character()
  for (path in path.expand(paths[nzchar(paths)])) {
    fault <- python_fault(path, "ensurepip")
    if (!is.null(fault)) {
      faults <- c(faults, paste0("\n  ", path, " ", fault))
    } else if (is.null(reticulate_fault(python_version(path)))) {
      return(path)
    } else {
      doubtful <- c(doubtful, path)
    }
  }
  if (length(doubtful) > 0) {
    message(doubtful[[1]], " ", reticulate_fault(python_version(doubtful[[1]])), ".")
    return(doubtful[[1]])
  }
  klr_stop(
    "No suitable Python was found", if (!is.null(python)) paste(" at", python), ".", paste(faults, collapse = ""),
    "\nklr needs Python 3.10 or later, of a version that reticulate can start. Give its path as `python`."
  )
}

# In every folder, since an old Python, or the Microsoft Store's stub, often comes first.
pythons_on_path <- function() {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  paths <- unlist(lapply(folders, list.files, "^(python(3(\\.[0-9]+)?)?(\\.exe)?|py\\.exe)$", full.names = TRUE))
  unique(as.character(paths[order(grepl("3\\.[0-9]", basename(as.character(paths))))]))
}

# NULL if this Python will do, and otherwise why not.
python_fault <- function(python, module) {
  version <- python_version(python)
  if (is.na(version)) {
    "does not run as Python 3"
  } else if (version < "3.10") {
    paste("is Python", version)
  } else if (reticulate_version() < reticulate_floor(version)) {
    reticulate_fault(version)
  } else if (!"found" %in% python_output(python, "import sys; __import__(sys.argv[1]); print('found')", module)) {
    paste("lacks the module", module, "(on Debian, install python3-venv)")
  }
}

python_version <- function(python) {
  printed <- python_output(python, "import sys; print('.'.join(map(str, sys.version_info[:2])))")
  numeric_version(utils::tail(c("", printed), 1), strict = FALSE)
}

python_output <- function(python, code, ...) {
  output <- tryCatch(
    suppressWarnings(run_python(python, c("-I", "-c", code, ...), stdout = TRUE, stderr = FALSE)),
    error = function(condition) NULL
  )
  if (is.null(attr(output, "status"))) trimws(output) else character()
}

pip_requirement <- function(source) {
  if (is.null(source)) {
    origin <- utils::packageDescription("klr")
    if (!identical(origin$RemoteType, "xgit") && !identical(origin$RemoteType, "git2r")) {
      klr_stop("Say where klr's source is, as in install_klr(\"<folder or git URL of klr>\").")
    }
    return(paste0(git_url(origin$RemoteUrl), "@", origin$RemoteSha))
  }
  if (file.exists(source)) normalizePath(source) else git_url(source)
}

git_url <- function(source) {
  if (dir.exists(source)) {
    source <- paste0("file://", normalizePath(source, winslash = "/"))
  }
  source <- sub("^([[:alnum:]._-]+@[^:/]+):", "ssh://\\1/", sub("^git\\+", "", source))
  if (!grepl("^(https?|ssh|git|file)://", source)) {
    klr_stop("`source` must be a folder, a wheel or a git URL, and \"", source, "\" is none of them.")
  }
  paste0("git+", source)
}

run_module <- function(python, module, ...) {
  if (run_python(python, c("-m", module, ...)) != 0) {
    klr_stop(
      "`", python, " -m ", module, "` failed; its output is above. If it found no Numba for this Python, ",
      "give the path of an older one, 3.10 or later, as `python`."
    )
  }
}

run_python <- function(python, arguments, ...) {
  # R puts the system's libraries first, which breaks a Python that has a libpython of its own.
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- paste(grep("^(/usr)?/lib", folders, value = TRUE, invert = TRUE), collapse = ":")
  with_variables(if (length(folders) > 0) c(LD_LIBRARY_PATH = own), system2(python, shQuote(arguments), ...))
}
