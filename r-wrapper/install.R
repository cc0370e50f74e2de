# Installs the R package and its Python side from this clone: Rscript r-wrapper/install.R
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[[1]])
package <- dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))

# A stock R would ask for a library and for a mirror, and a script cannot answer.
if (file.access(.libPaths()[[1]], 2) != 0) {
  own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep, fixed = TRUE)[[1]][[1]]
  dir.create(own, showWarnings = FALSE, recursive = TRUE)
  .libPaths(c(own, .libPaths()))
}
needed <- c(generics = "0.0", reticulate = "1.28")
is_absent <- function(name) !nzchar(system.file(package = name)) || utils::packageVersion(name) < needed[[name]]
absent <- Filter(is_absent, names(needed))
if (length(absent) > 0) {
  if (is.null(getOption("repos")) || "@CRAN@" %in% getOption("repos")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE) # the first is the worldwide one
  }
  utils::install.packages(absent)
}
# As an error, so that a failure does not go on to use an older installed copy.
withCallingHandlers(utils::install.packages(package, repos = NULL, type = "source"), warning = stop)
klr::install_klr(dirname(package))
