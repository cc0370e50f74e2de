pbc <- survival::pbc

# The texts of an uncompressed PDF, with their places.
written <- function(draw) {
  pdf(file <- tempfile(), compress = FALSE, useKerning = FALSE)
  tryCatch(draw, finally = dev.off())
  lines <- grep(" Tm \\(.*\\) Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  utils::strcapture("([-0-9.]+) ([-0-9.]+) Tm \\((.*)\\) Tj$", lines, data.frame(x = 0, y = 0, text = ""))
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
