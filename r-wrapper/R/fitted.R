# The columns of a fitted coxph model, found again as its model.frame() method finds them.

columns_of_fit <- function(fit, data, caller, design) {
  given <- c(design$columns, design$options[c("cause", "censored")])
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
  design$columns <- Filter(Negate(is.null), list(cluster = cluster, weights = fit$call$weights))
  frame <- model_columns(formula, data, fit$call$subset, "na.omit", NULL, design)
  require_same_rows(fit, frame)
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
require_same_rows <- function(fit, frame) {
  columns <- c(frame[c("start", "stop", "status")], frame$covariates$variables, frame$strata)
  columns <- c(columns, frame$design[c("cluster", "weights")])
  gaps <- lapply(Filter(Negate(is.null), columns), function(column) is.na(column$values))
  used <- frame$subset & !Reduce(`|`, gaps)
  times <- if (!is.null(fit$y)) sort(unclass(fit$y)[, ncol(fit$y) - 1])
  same_times <- is.null(times) || isTRUE(all.equal(unname(times), sort(frame$stop$values[used]), tolerance = 1e-6))
  if (sum(used) != fit$n || !same_times) {
    klr_stop("The data have changed since the model was fitted on ", fit$n, " rows. Refit it, or pass its `data`.")
  }
}
