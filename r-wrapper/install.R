# Installs the R package and its Python side from this clone: Rscript r-wrapper/install.R
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[[1]])
package <- dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))
needed <- c("generics", "reticulate")
absent <- needed[!vapply(needed, requireNamespace, logical(1), quietly = TRUE)]
if (length(absent) > 0) {
  utils::install.packages(absent)
}
# As an error, so that a failure does not go on to use an older installed copy.
withCallingHandlers(utils::install.packages(package, repos = NULL, type = "source"), warning = stop)
klr::install_klr(dirname(package))
