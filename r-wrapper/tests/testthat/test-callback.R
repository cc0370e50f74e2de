with_kernel_that <- function(act) {
  kernel <- function(a, b) {
    act()
    a %*% t(b)
  }
  kernel_logrank(Surv(time, status) ~ age, survival::lung, kernel = kernel, n_resamples = 99, rng = 1)
}
custom_condition <- function(class) structure(class = c(class, "condition"), list(message = class, call = NULL))

test_that("a handler can leave on any condition of a kernel function, and Python lives on", {
  needs_python()
  expected <- with_kernel_that(function() NULL)$p.value
  for (round in 1:2) {
    expect_equal(tryCatch(with_kernel_that(function() warning("odd")), warning = conditionMessage), "odd")
    expect_equal(tryCatch(with_kernel_that(function() message("hello")), message = conditionMessage), "hello\n")
    for (class in c("mine", "interrupt")) {
      signal <- function() signalCondition(custom_condition(class))
      expect_equal(tryCatch(with_kernel_that(signal), mine = conditionMessage, interrupt = conditionMessage), class)
    }
    leave <- function() invokeRestart("leave")
    expect_error(withRestarts(with_kernel_that(leave), leave = list), "stopped before it returned", class = "klr_error")
    gc()
    expect_equal(with_kernel_that(function() NULL)$p.value, expected)
  }
})

test_that("a warning comes once, with its class, and the test still ends", {
  needs_python()
  seen <- list()
  keep <- function(condition) {
    seen <<- c(seen, list(condition))
    invokeRestart("muffleWarning")
  }
  warn <- function() warning(warningCondition("odd", class = "mine"))
  result <- withCallingHandlers(with_kernel_that(warn), warning = keep)
  expect_length(seen, 1)
  expect_s3_class(seen[[1]], "mine")
  expect_equal(result$p.value, with_kernel_that(function() NULL)$p.value)
})
