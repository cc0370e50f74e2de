score_test <- function(...) kernel_logrank(..., kernel = "linear", time_kernel = "constant", null = "asymptotic")
robust_score <- function(fit) summary(fit)$robscore[["pvalue"]]
mgus <- within(survival::mgus2[1:400, ], {
  months <- ifelse(pstat == 1, ptime, futime)
  code <- ifelse(pstat == 1, 1, 2 * death)
  state <- factor(code, 0:2, c("none", "pcm", "death"))
})

test_that("clusters give coxph's robust score test", {
  needs_python()
  bladder <- survival::bladder2
  expect_equal(score_test(Surv(start, stop, event) ~ rx + cluster(id), bladder)$p.value, 0.170694688925)
  by_argument <- kernel_logrank(Surv(start, stop, event) ~ rx, bladder, cluster = id, rng = 1)
  by_name <- kernel_logrank(Surv(start, stop, event) ~ ., bladder[c("start", "stop", "event", "rx", "id")],
    cluster = "id", rng = 1
  )
  expect_identical(by_argument$p.value, by_name$p.value)
  expect_equal(by_argument$n_clusters, 85)
  expect_equal(nrow(effects(by_argument)), 2)
  expect_error(cox_test(Surv(start, stop, event) ~ rx + cluster(id), bladder), "unsound", class = "klr_error")
})

test_that("weights are found as coxph finds them, and need their kind", {
  needs_python()
  data <- transform(lung, chance = ifelse(sex == 1, 0.25, 0.8))
  fit <- survival::coxph(survival::Surv(time, status) ~ age, data, weights = 1 / chance, ties = "breslow")
  result <- kernel_logrank(Surv(time, status) ~ age, data,
    weights = 1 / chance, weight_type = "sampling", kernel = "linear", time_kernel = "constant", null = "asymptotic"
  )
  expect_equal(result$p.value, robust_score(fit))
  expect_error(kernel_logrank(Surv(time, status) ~ age, data, weights = chance), "weight_type = \"sampling\"")

  expected <- check_cox(Surv(time, status) ~ age, data, weights = 1 / chance, weight_type = "sampling", rng = 1)
  expect_identical(check_cox(fit, weight_type = "sampling", rng = 1)$p.value, expected$p.value)
  expect_error(check_cox(fit), "Say which kind")
  expect_error(check_cox(fit, cluster = inst), "takes `cluster` from the model")

  counted <- kernel_logrank(Surv(time, status) ~ age, data, weights = sex, weight_type = "frequency", rng = 1)
  expect_equal(counted$p.value, kernel_logrank(Surv(time, status) ~ age, data[rep(1:228, data$sex), ], rng = 1)$p.value)
})

test_that("a fitted model keeps its clusters", {
  needs_python()
  fit <- survival::coxph(survival::Surv(tstart, tstop, status) ~ age, survival::cgd, cluster = id)
  expect_equal(check_cox(fit, n_resamples = 9)$n_clusters, 128)
})

test_that("codes, a factor and a multi-state Surv name the same cause", {
  needs_python()
  incidence <- function(formula, cause) score_test(formula, mgus, cause = cause, competing = "incidence")
  result <- incidence(Surv(months, code) ~ sex + age, 2)
  expect_identical(incidence(Surv(months, state) ~ sex + age, "death")$p.value, result$p.value)
  outcome <- survival::Surv(mgus$months, mgus$state)
  expect_identical(incidence(outcome ~ sex + age, "death")$p.value, result$p.value)
  expect_error(kernel_logrank(outcome ~ sex, mgus), "name one event in `cause`")

  # What follows a test sees the competing events too.
  alone <- score_test(Surv(months, code) ~ sex, mgus, cause = 2, competing = "incidence", adjust = ~age)
  expect_equal(by_term(result)$pvalue[[1]], alone$p.value, tolerance = 1e-4)
  screened <- screen(Surv(months, code) ~ 1, mgus, "sex",
    cause = 2, competing = "incidence", kernel = "linear", time_kernel = "constant", null = "asymptotic", n_jobs = 1
  )
  expect_equal(screened$pvalue, incidence(Surv(months, code) ~ sex, 2)$p.value)
})

test_that("a function can pass on NULL, a column's name or a formula", {
  needs_python()
  clusters <- function(by = NULL) kernel_logrank(Surv(time, status) ~ age, lung, cluster = by, n_resamples = 9)
  expect_equal(clusters()$design, "")
  expect_equal(c(clusters("inst")$n_clusters, clusters(~inst)$n_clusters), c(18, 18))
  expect_error(clusters(~ inst + sex), "must name one column", class = "klr_error")
  inst <- NULL # a column of that name comes first
  expect_equal(score_test(Surv(time, status) ~ age, lung, cluster = ~inst)$n_clusters, 18)
  expect_equal((lung |> kernel_logrank(Surv(time, status) ~ age, cluster = inst))$n_clusters, 18)
})

test_that("the axis of a rising curve holds its limits", {
  needs_python()
  pdf(NULL)
  on.exit(dev.off())
  drawn <- plot_curves(score_test(Surv(months, code) ~ sex, mgus, cause = 1))
  expect_gte(par("usr")[[4]], max(unlist(lapply(drawn$curves, `[[`, "upper")), na.rm = TRUE))
})
