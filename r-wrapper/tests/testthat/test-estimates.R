library(survival)

test_that("hazard ratios of groups are coxph's", {
  needs_python()
  formula <- Surv(time, status) ~ celltype + I(trt == 2)
  theirs <- unname(summary(coxph(formula, veteran))$conf.int[, -2])
  result <- kernel_logrank(formula, veteran, n_resamples = 19)
  for (table in list(hazard_ratio(result), hazard_ratio(cox_test(formula, veteran)))) {
    expect_equal(unname(as.matrix(table[c("hazard_ratio", "lower", "upper")])), theirs, tolerance = 1e-5)
  }
  table <- hazard_ratio(result, reference = list(celltype = "large", `I(trt == 2)` = TRUE))
  expect_identical(table$reference, c("large", "large", "large", "TRUE"))
  expect_error(hazard_ratio(result, "celltype", "Large"), "Did you mean", class = "klr_error")
})

test_that("risks and restricted means are survfit's, and reach the summary", {
  needs_python()
  fit <- survfit(Surv(time, status) ~ sex, lung)
  result <- kernel_logrank(Surv(time, status) ~ sex, lung, n_resamples = 19)
  expect_equal(absolute_risk(result, c(200, 400))$estimate, 1 - summary(fit, times = c(200, 400))$surv)
  expect_equal(restricted_mean(result, 400)$estimate, unname(summary(fit, rmean = 400)$table[, "rmean"]))
  expect_match(summary(result, times = 365)$sentences, "percentage points", all = FALSE)
  expect_error(absolute_risk(result, 1000), "last usable time is 965", class = "klr_error")
})

test_that("the estimates are drawn in the data's units", {
  needs_python()
  result <- kernel_logrank(Surv(time, status == 2) ~ bili + sex, pbc, n_resamples = 19)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_named(plot_by_term(result), names(by_term(result)))
  plot_absolute_risk(result, 1826, "sex")
  plot_hazard_ratio(result, "bili", by_time = TRUE)
  plot_hazard_ratio(result, "bili")
  expect_true(findInterval(2, 10^graphics::par("usr")[1:2]) == 1)
  skip_if_not_installed("ggplot2")
  for (type in c("hazard_ratio", "by_term")) {
    expect_s3_class(ggplot2::ggplotGrob(ggplot2::autoplot(result, type = type)), "gtable")
  }
  expect_s3_class(ggplot2::ggplotGrob(ggplot2::autoplot(result, "sex", type = "absolute_risk", times = 1826)), "gtable")
})
