formula <- Surv(time, status) ~ age

test_that("set.seed() makes a test repeatable, and an explicit seed leaves R's generator alone", {
  needs_python()
  seeded <- function(seed) {
    set.seed(seed)
    kernel_logrank(formula, lung, n_resamples = 999)$null_distribution
  }
  expect_identical(seeded(1), seeded(1))
  expect_false(identical(seeded(1), seeded(2)))
  before <- .Random.seed
  kernel_logrank(formula, lung, rng = 1)
  expect_identical(.Random.seed, before)
})

test_that("the asymptotic null gives survdiff", {
  needs_python()
  for (rho in 0:1) {
    expect_equal(
      kernel_logrank(Surv(time, status) ~ sex, lung, time_kernel = FlemingHarrington(rho), null = "asymptotic")$p.value,
      pchisq(survival::survdiff(survival::Surv(time, status) ~ sex, lung, rho = rho)$chisq, 1, lower.tail = FALSE)
    )
  }
})

test_that("functions and matrices are kernels", {
  needs_python()
  z <- (lung$age - mean(lung$age)) / sqrt(mean((lung$age - mean(lung$age))^2))
  statistic <- function(...) kernel_logrank(..., data = lung, n_resamples = 9)$statistic
  expected <- statistic(formula, kernel = Gaussian(bandwidth = 1))
  gaussian <- function(a, b) exp(-outer(a[, 1], b[, 1], "-")^2 / 2)
  expect_equal(statistic(Surv(time, status) ~ z, kernel = gaussian), expected)
  expect_equal(statistic(Surv(time, status) ~ 1, kernel = gaussian(cbind(z), cbind(z))), expected)
  expect_equal(statistic(Surv(time, status) ~ 1, kernel = dist(z)), statistic(formula, kernel = Linear()))
  expect_error(statistic(formula, kernel = function(a, b) stop("oops")), "kernel function failed: oops")
  custom <- kernel_logrank(Surv(time, status) ~ z, lung, kernel = gaussian)
  expect_equal(dim(witness(custom, c(100, 200), data.frame(z = -1:1))), c(2, 3))
})

test_that("the adaptive test takes a family", {
  needs_python()
  family <- list(list("linear", "constant"), list(Gaussian(scale = 2), "gaussian"))
  expect_equal(adaptive_logrank(formula, lung, family = family)$components$nonlinear, c(FALSE, TRUE))
})

test_that("pairwise tests and screens return data frames", {
  needs_python()
  pairs <- pairwise_logrank(Surv(time, status) ~ celltype, survival::veteran)
  expect_equal(pairs$adjusted_pvalue, p.adjust(pairs$pvalue, "holm"))
  lung$flat <- 1
  lung$nested <- as.list(lung$age)
  hits <- screen(Surv(time, status) ~ strata(sex), lung, subset = age > 50, adjust = ~ph.ecog)
  expect_equal(hits$qvalue, p.adjust(hits$pvalue, "BH"))
  expect_equal(hits$feature[is.na(hits$pvalue)], c("flat", "nested"))
  expect_equal(hits$n[hits$feature == "age"], sum(lung$age > 50 & !is.na(lung$ph.ecog)))
})

test_that("klr is never asked of a package index", {
  expect_error(install_klr("klr"), "none of them", class = "klr_error")
})
