# The columns of a fitted coxph model, found again as its model.frame() method finds them.

columns_of_fit <- function(fit, data, caller, design) {
  id <- if (is.null(fit$call$id)) design$columns[["id"]] else fit$call$id
  given <- c(design$columns, design$options[c("cause", "censored")])
  given[["id"]] <- if (!identical(given[["id"]], id)) given[["id"]]
  for (name in names(Filter(Negate(is.null), given))) {
    klr_stop("check_cox() takes `", name, "` from the model. Refit it, or give its formula and data.")
  }
  if (!is.null(fit$call$tt)) {
    klr_stop("check_cox() cannot check a model that was fitted with `tt`. Refit it without.")
  }
  if (inherits(fit, "coxphms")) {
    klr_stop("check_cox() cannot check a multi-state model. Check each transition's own model.")
  }
  formula <- stats::formula(fit$terms)
  if (is.null(data)) {
    data <- data_of_fit(fit, environment(formula), caller)
  }
  # coxph() clusters by `id` where it has found a need for the robust variance.
  cluster <- if (is.null(fit$call$cluster) && !is.null(fit$naive.var)) fit$call$id else fit$call$cluster
  design$columns <- Filter(Negate(is.null), list(cluster = cluster, weights = fit$call$weights, id = id))
  frame <- model_columns(formula, data, fit$call$subset, "na.omit", NULL, design)
  require_same_rows(fit, frame, data)
  frame
}

data_of_fit <- function(fit, home, caller) {
  found <- function(where) tryCatch(eval(fit$call$data, where), error = function(condition) NULL)
  data <- Find(is.list, list(found(home), found(caller)))
  if (is.null(data) && !is.null(fit$call$data)) {
    klr_stop("The model's data, ", label_of(fit$call$data), ", cannot be found. Pass them as `data`.")
  }
  data
}

# A check of other rows than the model's would be a check of another model.
require_same_rows <- function(fit, frame, data) {
  columns <- c(frame[c("start", "stop", "status")], frame$covariates$variables, frame$strata)
  columns <- c(columns, frame$design[c("cluster", "weights", "id")])
  gaps <- lapply(Filter(Negate(is.null), columns), function(column) is.na(column$values))
  used <- frame$subset & !Reduce(`|`, gaps)
  if (sum(used) != fit$n || !same_values(fit, frame, data, used)) {
    klr_stop("The data have changed since the model was fitted on ", fit$n, " rows. Refit it, or pass its `data`.")
  }
}

# Each row's time, status and linear predictor, whatever the rows' order.
same_values <- function(fit, frame, data, used) {
  rows <- frame$source[used]
  predictor <- if (is.data.frame(data)) stats::predict(fit, data[rows, , drop = FALSE], reference = "sample")
  status <- if (is.null(frame$status)) 1 else frame$status$values[used]
  now <- cbind(frame$stop$values[used], status - (max(status) > 1), predictor)
  outcome <- if (is.null(fit$y)) now[, 1:2] else unclass(fit$y)[, ncol(fit$y) - 1:0]
  moments <- function(values) unname(crossprod(cbind(1, scale(values, FALSE, colMeans(abs(now)) + 1e-9))))
  isTRUE(all.equal(moments(now), moments(cbind(outcome, if (!is.null(predictor)) fit$linear.predictors)), 1e-7))
}
