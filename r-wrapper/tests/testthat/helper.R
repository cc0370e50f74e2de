needs_python <- function() {
  if (nzchar(Sys.getenv("CI"))) {
    stopifnot(klr::klr_available())
  }
  testthat::skip_if_not(klr::klr_available(), "the Python side of klr is not installed")
}

lung <- survival::lung
fisher_statistic <- function(...) {
  klr::kernel_logrank(..., kernel = "fisher", time_kernel = "constant", n_resamples = 9)$statistic
}
