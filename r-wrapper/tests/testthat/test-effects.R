veteran <- survival::veteran

test_that("effects() gives survdiff's counts, and summary() words them", {
  needs_python()
  result <- kernel_logrank(Surv(time, status) ~ celltype, veteran, rng = 1)
  theirs <- survival::survdiff(survival::Surv(time, status) ~ celltype, veteran)
  table <- effects(result)
  expect_equal(table$value, levels(veteran$celltype))
  expect_equal(table[c("observed", "expected")], data.frame(observed = theirs$obs, expected = theirs$exp))
  expect_identical(table$significant, table$lower > 1 | table$upper < 1)
  expect_equal(summary(result)$table, table)
  expect_match(summary(result)$sentences[[1]], "each against celltype = squamous")
  expect_output(print(summary(result)), "The hazard ratio was")
  karno <- update(result, . ~ karno)
  expect_equal(effects(karno, values = 50, times = c(30, 90))$time, c(30, 90))
  expect_error(effects(karno, bytime = TRUE), "bytime", class = "klr_error")
})

test_that("the new names mask nothing", {
  attached <- unlist(lapply(c("base", "stats", "graphics", "utils", "survival"), getNamespaceExports))
  expect_equal(intersect(getNamespaceExports("klr"), c(attached, "effect", "autoplot")), "screen")
})

test_that("a data frame can be piped in, and a result updated", {
  needs_python()
  direct <- kernel_logrank(Surv(time, status) ~ age, lung, rng = 1)
  piped <- lung |> kernel_logrank(Surv(time, status) ~ age, rng = 1)
  expect_identical(piped, direct)
  expect_equal(veteran |> screen(Surv(time, status) ~ 1, "karno"), screen(Surv(time, status) ~ 1, veteran, "karno"))
  expect_identical(
    update(piped, . ~ . + sex, subset = age > 60),
    kernel_logrank(Surv(time, status) ~ age + sex, lung, subset = age > 60, rng = 1)
  )
  expect_equal(update(update(direct, adjust = ~sex), adjust = NULL), direct)
  inlined <- do.call(kernel_logrank, list(Surv(time, status) ~ age, lung, rng = 1))
  expect_error(update(inlined), "did not keep its `data`")
  expect_equal(update(inlined, data = lung), direct)
})

test_that("broom's tables have nobs and the components", {
  needs_python()
  result <- adaptive_logrank(Surv(time, status) ~ wt.loss, lung, n_resamples = 99, rng = 1)
  expect_equal(c(nobs(result), broom::glance(result)$nobs), c(214, 214))
  expect_equal(broom::tidy(result, components = TRUE)$p.value, result$components$pvalue)
  expect_equal(broom::tidy(result)$p.value, result$p.value)
})

test_that("curves take the user's colours", {
  needs_python()
  pdf(file <- tempfile(), compress = FALSE)
  plot_curves(kernel_logrank(Surv(time, status) ~ sex, lung, rng = 1), col = c("red", "blue"), lwd = 1)
  dev.off()
  expect_true(all(c("1.000 0.000 0.000 SCN", "0.000 0.000 1.000 SCN") %in% readLines(file, warn = FALSE)))
})

test_that("plots honour main, xlab and xlim", {
  needs_python()
  result <- kernel_logrank(Surv(time, status) ~ age, lung, rng = 1)
  for (draw in list(plot, plot_effect, plot_curves, plot_null)) {
    pdf(file <- tempfile(), compress = FALSE, useKerning = FALSE)
    before <- par("mfrow", "mar", "xpd")
    draw(result, main = "Heading", xlab = "Across", xlim = c(50, 70))
    expect_equal(par("mfrow", "mar", "xpd"), before)
    expect_equal(mean(par("usr")[1:2]), 60)
    dev.off()
    for (text in c("(Heading)", "(Across)")) {
      expect_true(any(grepl(text, readLines(file, warn = FALSE), fixed = TRUE, useBytes = TRUE)))
    }
  }
})

test_that("autoplot() draws the same ratios", {
  needs_python()
  if (!nzchar(Sys.getenv("CI"))) skip_if_not_installed("ggplot2")
  pdf(NULL)
  on.exit(dev.off())
  result <- kernel_logrank(Surv(time, status) ~ karno + celltype + trt, veteran, rng = 1)
  expect_equal(ggplot2::autoplot(result)$data$ratio, effects(result)$ratio)
  for (variable in list(NULL, "karno", "trt")) {
    for (by_time in c(FALSE, TRUE)) {
      expect_silent(print(ggplot2::autoplot(result, variable, by_time)))
      expect_silent(plot_effect(result, variable, by_time))
    }
  }
})

test_that("messages show R's syntax", {
  needs_python()
  formula <- Surv(time, status) ~ age
  expect_error(kernel_logrank(formula, lung, null = "wlid"), 'null = "wlid"', fixed = TRUE)
  expect_error(kernel_logrank(formula, lung, n_resamples = 0), "not 0\\.$")
  expect_error(adaptive_logrank(formula, lung, family = list("linear")), 'list(list("linear"', fixed = TRUE)
  expect_error(witness(kernel_logrank(formula, lung)), "data.frame(age = c(40", fixed = TRUE)
})

test_that("update() takes a formula with a dot, and a result does not hold a fitted model", {
  needs_python()
  few <- lung[c("time", "status", "age", "sex")]
  all <- kernel_logrank(Surv(time, status) ~ ., few, rng = 1)
  expect_equal(update(all, . ~ . - age)$p.value, kernel_logrank(Surv(time, status) ~ sex, few, rng = 1)$p.value)
  fit <- survival::coxph(survival::Surv(time, status) ~ age, lung, model = TRUE)
  checked <- check_cox(fit, n_resamples = 9)
  expect_identical(getCall(checked)$formula, quote(fit))
  expect_equal(update(checked, n_resamples = 19)$n_resamples, 19)
  expect_error(update(checked, . ~ . + sex), "Update that model", class = "klr_error")
  expect_false(inherits(getCall(do.call(check_cox, list(fit, n_resamples = 9)))$formula, "coxph"))
})

test_that("a date's limits are dates", {
  needs_python()
  pdf(NULL)
  on.exit(dev.off())
  result <- kernel_logrank(Surv(time, status) ~ day, transform(lung, day = as.Date("2000-01-01") + 10 * age), rng = 1)
  limits <- as.Date(c("2001-06-01", "2002-01-01"))
  plot_effect(result, xlim = limits)
  expect_equal(par("usr")[1:2], as.numeric(limits))
})
