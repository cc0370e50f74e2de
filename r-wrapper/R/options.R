# The arguments that the tests share, as Python takes them.
plain_options <- function(...) {
  options <- list(...)
  kernels <- intersect(c("kernel", "time_kernel"), names(options))
  options[kernels] <- lapply(options[kernels], plain_kernel)
  families <- intersect(c("family", "adaptive"), names(options))
  options[families] <- lapply(options[families], plain_family)
  if (is.null(options$rng)) {
    options$rng <- sample.int(.Machine$integer.max, 1)
  }
  # Only the thread that R runs on may call an R function.
  if (any(rapply(options, is.function))) {
    options$n_jobs <- 1
  }
  options
}
