genes <- function() {
  set.seed(1)
  values <- matrix(stats::rpois(228 * 6, 0.6), 228, dimnames = list(NULL, paste0("g", 1:6)))
  replace(values, c(3, 500), NA)
}

test_that("a matrix, a sparse matrix and a file give the table of single columns", {
  needs_python()
  skip_if_not_installed("Matrix")
  x <- genes()
  run <- function(features) screen(Surv(time, status) ~ 1, lung, features, subset = age > 50, adjust = ~sex)
  by_column <- run(data.frame(x, arm = factor(x[, 1] > 0)))[1:6, ]
  file <- tempfile(fileext = ".csv")
  utils::write.csv(x, file, row.names = FALSE)
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  for (features in list(x, as.data.frame(x), sparse, methods::as(sparse, "TsparseMatrix"), file)) {
    expect_equal(run(features)[-5], by_column[-5])
  }
  expect_equal(run(unname(x[, 2, drop = FALSE]))[c("feature", "pvalue")], list2DF(list(
    feature = "V1", pvalue = by_column$pvalue[2]
  )))
  expect_error(run(Matrix::t(sparse)), "Transpose it")
  expect_error(screen(Surv(time, status) ~ 1, lung[1:9, ], file), "228 rows, but the outcome has 9")
})

test_that("sets are tested jointly", {
  needs_python()
  sets <- list(scores = c("ph.karno", "pat.karno"), sex = "sex")
  hits <- screen(Surv(time, status) ~ 1, lung, sets = sets, null = "asymptotic")
  joint <- kernel_logrank(Surv(time, status) ~ ph.karno + pat.karno, lung, null = "asymptotic")
  expect_equal(hits$feature, names(sets))
  expect_equal(hits$pvalue[1], joint$p.value, tolerance = 1e-4)
  expect_equal(hits$n_features, 2:1)
  expect_equal(hits$direction, c("", "lower"))
  expect_identical(hits$at_floor, c(FALSE, FALSE))

  file <- tempfile(fileext = ".gmt")
  writeLines(c("scores\t\tph.karno\tpat.karno", "sex\t\tsex"), file)
  expect_equal(screen(Surv(time, status) ~ 1, lung, sets = file, null = "asymptotic"), hits)
  expect_warning(screen(Surv(time, status) ~ 1, lung, genes(), sets = list(a = c("g1", "TP53"))), "absent")
  expect_error(screen(Surv(time, status) ~ 1, lung, sets = list(1:2)), "distinct name for each set")
})
