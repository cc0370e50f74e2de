test_that("Colon gives the known statistic", {
  needs_python()
  result <- kernel_logrank(Surv(time, status) ~ age + perfor, data = survival::colon, subset = etype == 2)
  expect_equal(result$statistic, 0.4544082336, tolerance = 1e-8)
  expect_equal(c(result$n, result$n_events, result$n_resamples), c(929, 452, 9999))
})

test_that("R evaluates the formula", {
  needs_python()
  cutoff <- 60
  outcome <- survival::Surv(lung$time, lung$status)
  strata <- survival::strata
  for (formula in list(
    outcome ~ poly(age, 2) * factor(sex),
    outcome ~ ifelse(age > cutoff, "old", "young") + cut(wt.loss, 3),
    outcome ~ pmin(age, 70):sex + strata(inst),
    survival::Surv(time, status == 2) ~ lung$age + strata(sex, ph.karno > 80)
  )) {
    expect_equal(fisher_statistic(formula, lung), survival::coxph(formula, lung, ties = "breslow")$score)
  }
  expect_equal(
    fisher_statistic(Surv(start, stop, event) ~ age + transplant, survival::heart),
    survival::coxph(survival::Surv(start, stop, event) ~ age + transplant, survival::heart, ties = "breslow")$score
  )
})

test_that("data can be a tibble, a list or absent, and subset can repeat rows", {
  needs_python()
  expected <- fisher_statistic(Surv(time, status) ~ age, lung)
  expect_equal(fisher_statistic(Surv(time, status) ~ age, tibble::as_tibble(lung)), expected)
  expect_equal(fisher_statistic(Surv(time, status) ~ age, as.list(lung)), expected)
  expect_equal(with(lung, fisher_statistic(Surv(as.difftime(time, units = "days"), status) ~ age)), expected)
  expect_equal(fisher_statistic(Surv(time, status) ~ age, lung, subset = c(1:228, 1:228)), 2 * expected)
})

test_that("missing values are counted, over the used columns only", {
  needs_python()
  expect_equal(kernel_logrank(Surv(time, status) ~ . - meal.cal - inst, lung)$n_dropped, 18)
  expect_error(kernel_logrank(Surv(time, status) ~ wt.loss, lung, na.action = na.fail), "missing values")
  expect_equal(kernel_logrank(Surv(time, status) ~ wt.loss, lung, na.action = na.pass)$n_dropped, 14)
  lung$status[1:3] <- NA
  expect_equal(kernel_logrank(Surv(time, status %in% 2) ~ age, lung)$n_dropped, 3)
})

test_that("bad input is an ordinary error that names the row of the data", {
  needs_python()
  refused <- function(message, ...) expect_error(kernel_logrank(...), message, class = "klr_error")
  refused("^Status 'status' must be .* holds 0, 1, 2", Surv(time, status) ~ age, survival::pbc)
  refused("no events", Surv(time, status) ~ age, lung, subset = status == 1)
  refused("must be a term of its own", Surv(time, status) ~ age * cluster(inst), lung)
  refused("offset\\(\\) is not supported", Surv(time, status) ~ age + offset(sex), lung)
  refused("is not supported", Surv(time, status, type = "left") ~ age, lung)
  refused("term of its own", Surv(time, status) ~ age:strata(sex), lung)
  refused("outcome's own columns", Surv(time, status) ~ log(time), lung)
  refused("without quotes", "Surv(time, status) ~ age", lung)
  refused("one-sided", Surv(time, status) ~ age, lung, adjust = "sex")
  lung$time[100] <- -1
  refused("negative in row 100 ", Surv(time, status) ~ age, lung, subset = 50:200)
})

test_that("Python's warnings are R warnings", {
  needs_python()
  expect_warning(kernel_logrank(Surv(time, status) ~ age + study, survival::colon), "'study'", class = "klr_warning")
})

test_that("durations in different units are compared as durations", {
  needs_python()
  lung$weeks <- floor(lung$time * lung$sex / 21)
  expect_equal(
    fisher_statistic(Surv(as.difftime(weeks, units = "weeks"), as.difftime(time, units = "days"), status) ~ sex, lung),
    fisher_statistic(Surv(7 * weeks, time, status) ~ sex, lung)
  )
})

test_that("the outcome is never a covariate, however it is written", {
  needs_python()
  few <- lung[c("time", "status", "age")]
  made <- survival::Surv(few$time, few$status)
  expected <- fisher_statistic(Surv(time, status) ~ age, few)
  expect_equal(fisher_statistic(made ~ ., few), expected)
  expect_equal(screen(made ~ 1, few)$feature, "age")
  expect_equal(fisher_statistic(Surv(few[, 1], few[["status"]]) ~ I(few[, 3]), na.action = NULL), expected)
  expect_error(kernel_logrank(Surv(few$time, few$status) ~ few$time), "outcome's own columns")
})

test_that("slips that R would let through are named", {
  needs_python()
  expect_error(kernel_logrank(Surv(time, status) ~ age + frailty.gamma(inst), lung), "frailty.gamma\\(\\) is not")
  expect_error(kernel_logrank(Surv(time, status) ~ age + (1 | inst), lung), "random effect")
  expect_error(kernel_logrank(Surv(time, status) ~ age, lung[-2]), "no column or variable 'time'")
  expect_warning(kernel_logrank(Surv(time, factor(status) != 0) ~ age, lung), "TRUE in every row")
})
