#' Kernels
#'
#' Objects for more control than the names `"gaussian"`, `"linear"`, `"fisher"` and `"constant"` give. A
#' named list of them, such as `list(age = Laplacian(), stage = Categorical())`, gives each variable its
#' own kernel. `Constant()` and `FlemingHarrington()` are time kernels; `Gaussian()`, `Laplacian()` and
#' `Custom()` serve for both.
#'
#' @param bandwidth In standard deviations for covariates, and in the data's own unit for time. By default
#'   it comes from the median distance between rows.
#' @param scale Multiplies the bandwidth.
#' @param between_levels The kernel's value for two different levels of a factor.
#' @param ranks Whether to replace numeric covariates by their normal scores (`"uniform"`: by the ranks
#'   themselves), and time by the share of events before it.
#' @param whiten Replaces each eigenvalue `e` of the kernel by `e / (e + whiten * max(e))`, so that shapes with
#'   little variance count nearly as much as the main trend.
#' @param additive Whether to sum one kernel for each variable, which leaves out interactions.
#' @param rho,gamma The weight is `S(t-)^rho * (1 - S(t-))^gamma`.
#' @param func A function of two matrices (data frames, if a variable is text or a factor) with a line for
#'   each row, returning the kernel for every pair of lines.
#' @param matrix A square matrix with a line and a column for each row of the data, before `subset`.
#' @param distances Whether `matrix` holds distances, which are made a kernel by Gower's centring.
#' @return An object for the arguments `kernel`, `time_kernel` and `family`.
#' @examplesIf klr_available() && requireNamespace("survival")
#' kernel_logrank(Surv(time, status) ~ age, survival::lung,
#'   kernel = Gaussian(scale = 2), time_kernel = FlemingHarrington(rho = 1)
#' )
#' @name kernels
NULL

new_kernel <- function(type, ...) {
  structure(list(type = type, ...), class = "klr_kernel")
}

#' @rdname kernels
#' @export
Gaussian <- function(bandwidth = NULL, scale = 1, between_levels = 4 / 7, ranks = FALSE, whiten = NULL,
                     additive = FALSE) {
  new_kernel("Gaussian",
    bandwidth = bandwidth, scale = scale, between_levels = between_levels, ranks = ranks, whiten = whiten,
    additive = additive
  )
}

#' @rdname kernels
#' @export
Laplacian <- function(bandwidth = NULL, scale = 1, between_levels = 4 / 7, ranks = FALSE, whiten = NULL,
                      additive = FALSE) {
  new_kernel("Laplacian",
    bandwidth = bandwidth, scale = scale, between_levels = between_levels, ranks = ranks, whiten = whiten,
    additive = additive
  )
}

#' @rdname kernels
#' @export
Categorical <- function(between_levels = 4 / 7) {
  new_kernel("Categorical", between_levels = between_levels)
}

#' @rdname kernels
#' @export
Linear <- function(ranks = FALSE, whiten = NULL) {
  new_kernel("Linear", ranks = ranks, whiten = whiten)
}

#' @rdname kernels
#' @export
Fisher <- function() {
  new_kernel("Fisher")
}

#' @rdname kernels
#' @export
Constant <- function() {
  new_kernel("Constant")
}

#' @rdname kernels
#' @export
FlemingHarrington <- function(rho = 0, gamma = 0) {
  new_kernel("FlemingHarrington", rho = rho, gamma = gamma)
}

#' @rdname kernels
#' @export
Custom <- function(func) {
  new_kernel("Custom", func = match.fun(func))
}

#' @rdname kernels
#' @export
Precomputed <- function(matrix, distances = inherits(matrix, "dist")) {
  new_kernel("Precomputed", matrix = as.matrix(matrix), distances = distances)
}

plain_kernel <- function(kernel) {
  if (is.function(kernel)) {
    kernel <- Custom(kernel)
  } else if (is.matrix(kernel) || inherits(kernel, "dist")) {
    kernel <- Precomputed(kernel)
  }
  if (inherits(kernel, "klr_kernel") || (is.character(kernel) && length(kernel) == 1)) {
    return(unclass(kernel))
  }
  per_term_kernel(kernel)
}

per_term_kernel <- function(kernels) {
  if (!is.list(kernels) || is.null(names(kernels))) {
    klr_stop("A kernel must be a name, a function, a matrix, an object such as Gaussian(), or a named list of them.")
  }
  list(type = "terms", names = as.list(names(kernels)), kernels = unname(lapply(kernels, plain_kernel)))
}

plain_family <- function(family) {
  if (is.list(family)) unname(lapply(family, function(pair) unname(lapply(pair, plain_kernel)))) else family
}
