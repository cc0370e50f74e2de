skip_if_not_installed("mice")
cohort <- lung[c("time", "status", "sex", "age", "meal.cal", "wt.loss")]
imputed <- mice::mice(cohort, m = 3, maxit = 1, seed = 1, printFlag = FALSE)
each <- mice::complete(imputed, "all")
long <- mice::complete(imputed, "long", include = TRUE)
model <- Surv(time, status) ~ age
known <- ~ meal.cal + wt.loss

test_that("mids, lists and stacked tables give one pooled result", {
  needs_python()
  test <- function(data, ...) kernel_logrank(model, data, adjust = known, n_resamples = 199, rng = 1, ...)
  pooled <- test(imputed)
  expect_equal(c(pooled$n, pooled$n_imputations), c(228, 3))
  expect_output(print(pooled), "Imputations +3, pooled")
  expect_equal(pooled$statistic, mean(vapply(each, function(one) test(one)$statistic, numeric(1))))
  expect_identical(test(rev(each))$p.value, pooled$p.value)
  expect_identical(test(long, imputation = ".imp")$p.value, pooled$p.value)
  with_original <- mice::complete(imputed, "all", include = TRUE)
  expect_identical(test(with_original)$p.value, pooled$p.value)
  expect_warning(test(unname(unclass(with_original))), "If the original data are among them")
  expect_error(check_cox(with(imputed, survival::coxph(survival::Surv(time, status) ~ age))), "imputations as `data`")
  expect_identical(test(each[c(1, 1)])$p.value, test(each[[1]])$p.value)
  piped <- imputed |> kernel_logrank(Surv(time, status) ~ age, adjust = known, n_resamples = 199, rng = 1)
  expect_identical(piped$p.value, pooled$p.value)
  expect_equal(update(piped, subset = sex == 1)$n, 138)
  expect_warning(test(long), 'imputation = ".imp"')
  expect_output(print(test(cohort)), "over a fifth of all")
  expect_identical(getCall(do.call(cox_test, list(model, imputed)))$data, quote(`<not kept>`))
})

test_that("Cox's model is pooled as by mice", {
  needs_python()
  fits <- with(imputed, survival::coxph(survival::Surv(time, status) ~ age + meal.cal + wt.loss))
  theirs <- summary(mice::pool(fits, dfcom = 1e9), conf.int = TRUE)
  ours <- hazard_ratio(cox_test(model, long, adjust = known, imputation = .imp))
  expect_equal(log(ours$hazard_ratio), theirs$estimate, tolerance = 1e-5)
  expect_equal(log(ours$upper), theirs[["97.5 %"]], tolerance = 1e-4)
})

test_that("every test takes imputations, and the estimates follow", {
  needs_python()
  for (test in list(adaptive_logrank, omnibus_logrank, check_cox)) {
    expect_equal(test(model, imputed, n_resamples = 19)$n_imputations, 3)
  }
  arms <- interaction_logrank(model, imputed, by = sex, weights = age, weight_type = "sampling", n_resamples = 19)
  expect_equal(c(arms$n_imputations, arms$formula), c(3, "Surv(time, status) ~ age"))
  expect_equal(pairwise_logrank(Surv(time, status) ~ sex, imputed, adjust = known)$n_imputations, 3)
  test <- function(data) kernel_logrank(Surv(time, status) ~ sex, data, adjust = known, n_resamples = 19)
  pooled <- test(imputed)
  ratios <- vapply(each, function(one) hazard_ratio(test(one))$hazard_ratio, numeric(1))
  expect_equal(hazard_ratio(pooled)$hazard_ratio, exp(mean(log(ratios))))
  expect_equal(by_term(pooled)$hazard_ratio, exp(mean(log(ratios))))
  expect_output(print(summary(pooled, times = 365)), "pooled over 3 imputations")
  expect_equal(nrow(as.data.frame(pooled)), 1)
})

test_that("the default figure of a pooled result is its hazard ratio", {
  needs_python()
  skip_if_not_installed("ggplot2")
  pooled <- kernel_logrank(model, imputed, adjust = known, n_resamples = 19)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  limits <- lapply(list(plot, plot_hazard_ratio), function(draw) {
    draw(pooled)
    graphics::par("usr")
  })
  expect_identical(limits[[1]], limits[[2]])
  expect_match(ggplot2::autoplot(pooled)$labels$subtitle, "pooled\\sover\\s3\\simputations")
  expect_error(ggplot2::autoplot(pooled, type = "effect"), "cannot be pooled.*plot_hazard_ratio")
  expect_error(plot(pooled, component = 1), "cannot be pooled.*plot_hazard_ratio")
})

test_that("what would not be a pooled test is refused", {
  needs_python()
  expect_error(screen(Surv(time, status) ~ 1, imputed), "does not pool")
  expect_error(cox_test(model, imputed, imputation = ".imp"), "Leave out `imputation`")
  expect_error(cox_test(model, long, imputation = "imp"), "must name the column")
  expect_error(cox_test(model, long[long$.imp == 0 | long$sex == 1, ], imputation = ".imp"), "flong")
  expect_error(cox_test(Surv(long$time, long$status) ~ long$age, long, imputation = ".imp"), "bare names")
  expect_error(cox_test(model, long, subset = long$age > 60, imputation = ".imp"), "bare names")
  expect_error(check_cox(survival::coxph(survival::Surv(time, status) ~ age, cohort), imputed), "model's formula")
  expect_warning(cox_test(Surv(time, status) ~ meal.cal, imputed), "flattens")
})
