# P-values of the tests that a user would pick instead: Rscript rivals.R DATA.csv TEST...
# DATA.csv stacks data sets, numbered in `dataset`. Columns x* are tested, and z* are known factors.
suppressMessages(library(survival))

expand <- function(column, df) {
  if (!is.numeric(column)) {
    return(stats::model.matrix(~ factor(column))[, -1, drop = FALSE])
  }
  knots <- setdiff(stats::quantile(column, seq_len(df - 1) / df), range(column))
  if (df == 1 || length(unique(column)) <= df) as.matrix(column) else splines::ns(column, knots = knots)
}

design <- function(d, prefix, df) {
  columns <- Filter(function(column) length(unique(column)) > 1, d[startsWith(names(d), prefix)])
  do.call(cbind, lapply(columns, expand, df))
}

# coxph's own fitting routines, without the cost of its formula.
fit <- function(d, x) {
  counting <- "start" %in% names(d)
  y <- if (counting) Surv(d$start, d$time, d$status) else Surv(d$time, d$status)
  found <- (if (counting) agreg.fit else coxph.fit)(
    x * 1, y, d[["centre"]], rep(0, nrow(d)), NULL, coxph.control(), NULL, "efron", NULL, resid = FALSE
  )
  c(gain = 2 * diff(found$loglik), df = sum(!is.na(found$coefficients)))
}

likelihood_ratio <- function(d, known, added) {
  change <- fit(d, cbind(known, added)) - if (is.null(known)) 0 else fit(d, known)
  stats::pchisq(change[["gain"]], change[["df"]], lower.tail = FALSE)
}

interaction_test <- function(d, df) {
  marker <- design(d, "x", df)
  arms <- expand(factor(d$arm), 1)
  likelihood_ratio(d, cbind(marker, arms), do.call(cbind, lapply(asplit(arms, 2), function(arm) marker * c(arm))))
}

# Two groups: weighted log-rank scores and their covariance, for weights that are functions of Kaplan-Meier.
weighted_scores <- function(d, weights) {
  at_times <- rowsum(cbind(rows = 1, x = d$x, events = d$status, x_events = d$x * d$status), d$time)
  from_here <- function(column) rev(cumsum(rev(at_times[, column])))
  at_risk <- from_here("rows")
  share <- from_here("x") / at_risk
  events <- at_times[, "events"]
  w <- weights(c(1, utils::head(cumprod(1 - events / at_risk), -1)))
  variance <- events * share * (1 - share) * (at_risk - events) / pmax(at_risk - 1, 1)
  list(score = colSums(w * (at_times[, "x_events"] - events * share)), covariance = crossprod(w * sqrt(variance)))
}

log_rank <- function(d, groups) {
  stats::pchisq(survdiff(Surv(d$time, d$status) ~ groups)$chisq, 1, lower.tail = FALSE)
}

# The median goes with whichever side makes the halves more equal.
median_split <- function(d) {
  middle <- stats::median(d$x)
  log_rank(d, if (mean(d$x > middle) >= mean(d$x < middle)) d$x > middle else d$x >= middle)
}

# With a linear kernel on the standardised columns.
mirkat <- function(d) {
  kernel <- tcrossprod(scale(design(d, "x", 1)))
  suppressMessages(MiRKAT::MiRKATS(d$time, d$status, Ks = kernel))$p_values
}

max_combo <- function(d) {
  found <- weighted_scores(d, function(s) cbind(1, s, 1 - s, s * (1 - s)))
  axes <- eigen(stats::cov2cor(found$covariance), symmetric = TRUE)
  draws <- abs(normal_draws %*% (t(axes$vectors) * sqrt(pmax(axes$values, 0))))
  mean(do.call(pmax, asplit(draws, 2)) >= max(abs(found$score) / sqrt(diag(found$covariance))))
}

two_directions <- function(d) {
  found <- weighted_scores(d, function(s) cbind(1, 2 * s - 1))
  stats::pchisq(sum(found$score * solve(found$covariance, found$score)), 2, lower.tail = FALSE)
}

tests <- list(
  "Cox" = function(d) likelihood_ratio(d, design(d, "z", 1), design(d, "x", 1)),
  "Cox, ns(3)" = function(d) likelihood_ratio(d, NULL, design(d, "x", 3)),
  "Cox, splines of the known factors" = function(d) likelihood_ratio(d, design(d, "z", 4), design(d, "x", 1)),
  "Cox, splines of all" = function(d) likelihood_ratio(d, design(d, "z", 4), design(d, "x", 3)),
  "Cox, linear interaction" = function(d) interaction_test(d, 1),
  "Cox, spline interaction" = function(d) interaction_test(d, 3),
  "Cox, pspline" = function(d) summary(coxph(Surv(time, status) ~ pspline(x), d))$logtest[["pvalue"]],
  "mgcv" = function(d) summary(mgcv::gam(time ~ s(x), mgcv::cox.ph(), d, weights = status))$s.pv,
  "median split" = median_split,
  "MiRKAT-S" = mirkat,
  "log-rank" = function(d) log_rank(d, d$x),
  "MaxCombo" = max_combo,
  "two directions" = two_directions
)

set.seed(1)
normal_draws <- matrix(stats::rnorm(40000), ncol = 4)
given <- commandArgs(TRUE)
stacked <- utils::read.csv(given[[1]])
datasets <- split(stacked, stacked$dataset)
attempt <- function(d, test) tryCatch(suppressWarnings(test(d)), error = function(condition) NA_real_)
utils::write.csv(lapply(tests[given[-1]], function(test) vapply(datasets, attempt, 1, test)), row.names = FALSE)
