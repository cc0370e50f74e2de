test_that("a fitted coxph model is checked on its own rows", {
  needs_python()
  veteran <- survival::veteran
  fit <- survival::coxph(survival::Surv(time, status) ~ karno + age, veteran, subset = trt == 1)
  expected <- check_cox(Surv(time, status) ~ karno + age, veteran, subset = trt == 1, rng = 1)
  expect_identical(check_cox(fit, rng = 1)$p.value, expected$p.value)
  expect_identical(by_term(check_cox(fit, rng = 1))$part, rep(c("non-linear", "time-varying"), 2))
  veteran$karno <- rev(veteran$karno)
  expect_error(check_cox(fit), "have changed")
  veteran <- survival::veteran[-1, ]
  expect_error(check_cox(fit), "have changed")
})

test_that("the treatment can be named in each usual way", {
  needs_python()
  gbsg <- survival::gbsg
  expected <- interaction_logrank(Surv(rfstime, status) ~ pgr, gbsg, by = "hormon", rng = 1)
  expect_identical(expected$data.name, "Surv(rfstime, status) ~ pgr")
  expect_identical(interaction_logrank(Surv(rfstime, status) ~ pgr, gbsg, ~hormon, rng = 1)$p.value, expected$p.value)
  piped <- gbsg |> interaction_logrank(Surv(rfstime, status) ~ pgr, by = hormon, rng = 1)
  expect_identical(piped$p.value, expected$p.value)
  expect_error(interaction_logrank(Surv(rfstime, status) ~ pgr, gbsg), "needs `by`")
})

test_that("the omnibus test, the adjustment and Cox's comparator agree with their definitions", {
  needs_python()
  lung <- survival::lung
  omnibus <- omnibus_logrank(Surv(time, status) ~ age + sex, lung, rng = 1)
  expect_identical(by_term(omnibus)$term, c("age", "sex"))
  expect_identical(nrow(as.data.frame(omnibus)), 1L)
  expect_identical(omnibus_logrank(Surv(time, status) ~ sex, lung, adjust = ~age)$adjust_model, "flexible")
  reference <- stats::anova(survival::coxph(survival::Surv(time, status) ~ age + sex, lung))
  expect_equal(cox_test(Surv(time, status) ~ sex, lung, adjust = ~age)$p.value, reference[3, 4], tolerance = 1e-4)
})
