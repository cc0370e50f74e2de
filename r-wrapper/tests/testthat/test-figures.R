pbc <- survival::pbc

# The texts of an uncompressed PDF, with their places.
written <- function(draw) {
  pdf(file <- tempfile(), compress = FALSE, useKerning = FALSE)
  tryCatch(draw, finally = dev.off())
  lines <- grep(" Tm \\(.*\\) Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  fields <- data.frame(size = 0, x = 0, y = 0, text = "")
  texts <- utils::strcapture("([-0-9.]+) ([-0-9.]+) ([-0-9.]+) Tm \\((.*)\\) Tj$", lines, fields)
  texts$x <- texts$x + 0.278 * texts$size * nchar(texts$text) # the middle, if they are Helvetica's digits
  texts
}

test_that("later additions in base graphics land in the data's units, also after several panels", {
  needs_python()
  result <- kernel_logrank(Surv(time, status == 2) ~ sex + bili, pbc, n_resamples = 9, rng = 1)
  for (variable in list("bili", NULL)) {
    texts <- written({
      plot_effect(result, variable)
      text(2, 1, "2")
    })
    added <- texts[nrow(texts), ]
    ticks <- texts[texts$text == "2" & texts$y < added$y, ]
    expect_lt(min(abs(ticks$x - added$x)), 0.05) # points
  }
})

test_that("each panel of a ggplot has its own axes, in the data's units", {
  needs_python()
  if (!nzchar(Sys.getenv("CI"))) skip_if_not_installed("ggplot2")
  result <- kernel_logrank(Surv(time, status == 2) ~ bili + age, pbc, n_resamples = 9, rng = 1)
  built <- ggplot2::ggplot_build(ggplot2::autoplot(result) + ggplot2::geom_vline(xintercept = c(2, 50)))
  added <- built$data[[length(built$data)]]
  tick <- function(k, label) {
    axis <- built$layout$panel_params[[k]]$x
    axis$get_breaks()[[match(label, axis$get_labels())]]
  }
  expect_equal(added$xintercept[added$PANEL == 1][[1]], tick(1, "2"))
  expect_equal(added$xintercept[added$PANEL == 2][[2]], tick(2, "50"))
  expect_equal(c(tick(1, "2"), tick(2, "50")), c(log10(2), 50))
})

test_that("the numbers at risk are survfit's at whichever ticks are drawn", {
  needs_python()
  if (!nzchar(Sys.getenv("CI"))) skip_if_not_installed("ggplot2")
  result <- kernel_logrank(Surv(time, status) ~ sex, lung, n_resamples = 9, rng = 1)
  fit <- survival::survfit(survival::Surv(time, status) ~ sex, lung)
  expect_counts <- function(draw, times) {
    texts <- written(draw)
    theirs <- matrix(summary(fit, times = times, extend = TRUE)$n.risk, ncol = 2)
    table <- texts[texts$y < texts$y[texts$text == "at risk"], ]
    for (k in seq_along(times)) {
      tick <- texts[texts$text == times[[k]] & texts$y > max(table$y), ]
      under <- table[abs(table$x - tick$x[[which.min(tick$y)]]) < 1 & grepl("^[0-9]+$", table$text), ]
      expect_equal(as.numeric(under$text[order(-under$y)]), theirs[k, ])
    }
  }
  years <- c(0, 365, 730)
  expect_counts(plot_curves(result, times = years), years)
  expect_counts(plot_curves(result, xaxp = c(0, 730, 2)), years)
  expect_counts(plot_curves(result, xlim = c(100, 250)), c(100, 150, 250))
  curves <- ggplot2::autoplot(result, type = "curves")
  expect_counts(print(ggplot2::autoplot(result, type = "curves", times = years)), years)
  expect_counts(print(curves + ggplot2::scale_x_continuous(breaks = years)), years)
  expect_counts(print(curves + ggplot2::scale_x_sqrt(breaks = years) + ggplot2::theme_bw()), years)
  expect_counts(print(curves + ggplot2::coord_cartesian(xlim = c(100, 250))), c(100, 150, 250))
  expect_error(ggplot2::autoplot(result, type = "curve"), "must be one of", class = "klr_error")
  expect_error(ggplot2::autoplot(result, type = "curves", band = FALSE, colour = 1), "colour", class = "klr_error")
})
