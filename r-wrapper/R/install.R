#' Install the Python side
#'
#' Makes a virtual environment in [tools::R_user_dir()] and installs klr's Python package there from its
#' source. That environment is used from then on, unless `RETICULATE_PYTHON` or
#' [reticulate::use_python()] names another. klr is never fetched from a package index by name.
#'
#' @param source A clone of klr, a built wheel, or a git URL. By default, the git repository that this R
#'   package was installed from.
#' @param python The Python, 3.10 or later, to make the environment with. By default, the one on `PATH`.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_klr("~/klr")
#' }
#' @export
install_klr <- function(source = NULL, python = NULL) {
  requirement <- pip_requirement(source)
  target <- environment_python()
  if (!is.null(python) || !file.exists(target)) {
    found <- Sys.which(c(python, if (is.null(python)) c("python3", "python")))
    if (!any(nzchar(found))) {
      klr_stop("No Python was found. Install Python 3.10 or later, or give its path as `python`.")
    }
    run_python(found[nzchar(found)][[1]], "venv", "--clear", dirname(dirname(target)))
  }
  run_python(target, "pip", "install", "--quiet", requirement)
  # pip would keep an older build that has the same version number.
  run_python(target, "pip", "install", "--quiet", "--force-reinstall", "--no-deps", requirement)
  message("Installed klr for ", target, if (reticulate::py_available()) ". Restart R to use it.")
  invisible(target)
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

run_python <- function(python, module, ...) {
  # R puts the system's libraries first, which breaks a Python that has a libpython of its own.
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- paste(grep("^(/usr)?/lib", folders, value = TRUE, invert = TRUE), collapse = ":")
  variables <- if (length(folders) > 0) paste0("LD_LIBRARY_PATH=", shQuote(own)) else character()
  if (system2(python, shQuote(c("-m", module, ...)), env = variables) != 0) {
    klr_stop(
      "`", python, " -m ", module, "` failed; its output is above. ",
      "klr needs Python 3.10 or later with venv and pip (on Debian, python3-venv)."
    )
  }
}
