# The estimates that a user would pick instead: Rscript rivals.R NAME DATA.csv PLACES.csv
# DATA.csv stacks data sets, numbered in `dataset`, and PLACES.csv has a row for each.
suppressMessages(library(survival))

# The estimates of these contrasts, then the half-widths of their simultaneous 95% band.
with_band <- function(contrasts, coefficients, covariance) {
  axes <- eigen(covariance, symmetric = TRUE)
  root <- contrasts %*% t(t(axes$vectors) * sqrt(pmax(axes$values, 0)))
  errors <- sqrt(rowSums(root^2))
  largest <- apply(abs(root %*% normal_draws[seq_len(ncol(root)), ]) / pmax(errors, 1e-12), 2, max)
  c(contrasts %*% coefficients, errors * stats::quantile(largest, 0.95))
}

# A curve from the columns of a model at the places, of which the last is the reference.
against_last <- function(design, coefficients, covariance) {
  with_band(sweep(utils::head(design, -1), 2, design[nrow(design), ]), coefficients, covariance)
}

cox_curve <- function(d, places, columns) {
  design <- columns(d$x)
  fit <- suppressWarnings(coxph(Surv(time, status) ~ design, d))
  against_last(columns(places), replace(stats::coef(fit), is.na(stats::coef(fit)), 0), fit$var)
}

rivals <- list(
  line = function(d, places) cox_curve(d, places, cbind),
  # ns(x, 4), less any knots that ties put on each other or on an end.
  spline = function(d, places) {
    knots <- setdiff(stats::quantile(d$x, 1:3 / 4), range(d$x))
    cox_curve(d, places, function(x) splines::ns(x, knots = knots, Boundary.knots = range(d$x)))
  },
  mgcv = function(d, places) {
    fit <- tryCatch(mgcv::gam(time ~ s(x), mgcv::cox.ph(), d, weights = status), error = function(error) NULL)
    if (is.null(fit)) {
      return(rep(NA, 2 * length(places) - 2))
    }
    against_last(stats::predict(fit, data.frame(x = places), type = "lpmatrix"), stats::coef(fit), fit$Vp)
  },
  # The model of x + tt(x), with a natural spline of time on 3 degrees of freedom. tt() splits at every event, so
  # splitting at the events' quantiles gives nearly the same fit in far less time.
  tt = function(d, places) {
    events <- d$time[d$status == 1]
    basis <- splines::ns(events, 3)
    cuts <- stats::quantile(events, 1:49 / 50)
    long <- survSplit(Surv(time, status) ~ x, d, cut = cuts, episode = "period")
    middles <- tapply(events, findInterval(events, cuts, left.open = TRUE), stats::median)
    long$columns <- long$x * cbind(1, stats::predict(basis, middles))[long$period, ]
    fit <- coxph(Surv(tstart, time, status) ~ columns, long, timefix = FALSE)
    with_band(cbind(1, stats::predict(basis, places)), stats::coef(fit), fit$var)
  },
  # Each period's log hazard ratio, then its standard error.
  piecewise = function(d, places) {
    places <- places + 1e-6 # cuts at the data's own times would leave intervals of a rounding error's length
    long <- survSplit(Surv(time, status) ~ x, d, cut = unique(places), episode = "period", zero = -1)
    period <- findInterval(c(places, Inf), unique(places), left.open = TRUE) + 1
    long$columns <- long$x * outer(long$period, seq_len(max(period)), "==")
    fit <- suppressWarnings(coxph(Surv(tstart, time, status) ~ columns, long, timefix = FALSE))
    c(stats::coef(fit)[period], sqrt(diag(fit$var))[period])
  }
)

set.seed(1)
normal_draws <- matrix(stats::rnorm(9 * 2000), 9)
given <- commandArgs(TRUE)
stacked <- utils::read.csv(given[[2]])
places <- asplit(as.matrix(utils::read.csv(given[[3]])), 1)
found <- mapply(function(d, own) unname(rivals[[given[[1]]]](d, c(own))), split(stacked, stacked$dataset), places)
utils::write.csv(t(found), row.names = FALSE)
