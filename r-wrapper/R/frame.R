# Evaluate a formula as survdiff() does, and keep each row's place, so that messages can name it.

model_columns <- function(formula, data, subset, na.action, adjust = NULL, design = NULL) {
  if (is_piped(formula, data)) {
    return(model_columns(data, formula, subset, na.action, adjust, design))
  }
  check_formulas(formula, adjust)
  data <- with_true_values(data)
  outcome <- outcome_expressions(formula[[2]])
  observed <- split_surv(evaluate_columns(lapply(outcome, status_comparisons), data, environment(formula)))
  check_status(outcome[["status"]], observed[["status"]])
  made_before <- if ("surv" %in% names(outcome)) copies_of(observed, data)
  taken <- c(all.vars(formula[[2]]), made_before, all.vars(adjust), strata_names(formula[[3]]))
  taken <- c(taken, unlist(lapply(design_expressions(design, NULL), all.vars)))
  tested <- right_side(formula, setdiff(names(data), taken))
  adjusted <- right_side(adjust)
  strata <- c(tested$strata, adjusted$strata)
  designed <- design_expressions(design, c(tested$clusters, adjusted$clusters))
  refuse_outcome_as_covariate(c(tested$variables, adjusted$variables, strata), outcome)

  whole <- c(
    observed,
    evaluate_columns(c(prefixed("x", tested$variables), prefixed("s", strata)), data, environment(formula)),
    evaluate_columns(prefixed("d", designed), data, environment(formula)),
    evaluate_columns(prefixed("z", adjusted$variables), data, environment(adjust))
  )
  tested$bases <- bases_of(tested$variables, whole, "x", data, environment(formula))
  adjusted$bases <- bases_of(adjusted$variables, whole, "z", data, environment(adjust))
  rows <- chosen_rows(whole, data, subset, na.action, environment(formula))
  column <- function(role) {
    name <- label_of(if (role %in% names(outcome)) outcome[[role]] else as.name(role))
    labels <- if (role == "status") value_labels(whole[[role]])
    if (role %in% names(whole)) plain_status(name, rows$take(role), labels)
  }
  list(
    formula = deparse1(formula),
    start = column("start"), stop = column("stop"), status = column("status"),
    status_values = if (is.numeric(whole[["status"]])) unique(as.vector(unclass(whole[["status"]]))) else 1,
    status_sources = status_sources(outcome, data, environment(formula), rows),
    text = c(
      text_read(tested$variables, whole, "x", data, environment(formula), rows),
      text_read(adjusted$variables, whole, "z", data, environment(adjust), rows)
    ),
    notes = as.list(c(
      penalty_notes(whole),
      long_id_notes(c(tested$variables, strata, designed), data, environment(formula), rows$n),
      long_id_notes(adjusted$variables, data, environment(adjust), rows$n)
    )),
    dates = c(
      dates_read(c(outcome, tested$variables), data, environment(formula), rows$n),
      dates_read(adjusted$variables, data, environment(adjust), rows$n)
    ),
    beside = labels_beside(c(
      labelled_objects(c(tested$variables, strata, designed), data, environment(formula)),
      labelled_objects(adjusted$variables, data, environment(adjust)),
      matrices_in(design$kernels)
    ), formula, data),
    stacking = stacking_columns(data, rows),
    covariates = plain_terms(tested, "x", rows),
    adjust = plain_terms(adjusted, "z", rows),
    strata = lapply(names(strata), function(name) plain_column(name, rows$take(paste("s", name)))),
    design = plain_design(design, designed, rows, whole[["status"]]),
    subset = !is.na(rows$source),
    n_dropped = rows$n_dropped,
    source = rows$source,
    unused = as.list(setdiff(names(data), taken)),
    n_rows = NROW(whole[["stop"]])
  )
}

# As in `d |> kernel_logrank(Surv(time, status) ~ age)`, where the data take the formula's place.
is_piped <- function(formula, data) {
  (is.data.frame(formula) || is_imputed(formula)) && inherits(data, "formula")
}

check_formulas <- function(formula, adjust) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    klr_stop("`formula` must be a formula such as Surv(time, status) ~ age, without quotes.")
  }
  if (!is.null(adjust) && (!inherits(adjust, "formula") || length(adjust) != 2)) {
    klr_stop("`adjust` must be a one-sided formula, such as ~ age + stage.")
  }
}

check_status <- function(expression, status) {
  if (called(expression) == "!=" && all(status, na.rm = TRUE)) {
    text <- paste(label_of(expression), "is TRUE in every row, so none is censored. Check how the level is written.")
    warning(warningCondition(text, class = "klr_warning"))
  }
}

# A Surv that was made beforehand does not say which columns it came from, so they are known by their values.
copies_of <- function(observed, data) {
  candidates <- c(observed, list(as.numeric(observed[["status"]]) + 1))
  is_copy <- function(column) {
    (is.numeric(column) || is.logical(column)) && any(vapply(candidates, identical, logical(1), as.numeric(column)))
  }
  names(Filter(is_copy, as.list(data)))
}

prefixed <- function(prefix, expressions) {
  stats::setNames(expressions, sprintf("%s %s", prefix, names(expressions)))
}

# As model.frame()'s extra arguments, the expressions are evaluated whole and under names of our choosing.
evaluate_columns <- function(expressions, data, environment, ...) {
  if (length(expressions) == 0) {
    return(list())
  }
  for (name in setdiff(vapply(Filter(is.name, expressions), as.character, character(1)), names(data))) {
    if (is.function(get0(name, environment, ifnotfound = identity))) {
      klr_stop("There is no column or variable '", name, "'. Check its spelling and case.")
    }
  }
  empty <- ~1
  environment(empty) <- seeing_true_values(environment, setdiff(unlist(lapply(expressions, all.vars)), names(data)))
  settings <- list(formula = empty, data = data, na.action = stats::na.pass, ...)
  frame <- tryCatch(
    do.call(stats::model.frame, c(settings, expressions)),
    error = function(condition) klr_stop(conditionMessage(condition))
  )
  stats::setNames(lapply(frame, true_values), names(expressions))
}

split_surv <- function(columns) {
  if (!"surv" %in% names(columns)) {
    return(columns)
  }
  surv <- columns[["surv"]]
  if (!inherits(surv, "Surv")) {
    klr_stop("The outcome must be written as Surv(time, status).")
  }
  if (!attr(surv, "type") %in% c("right", "counting", "mright", "mcounting")) {
    refuse_censoring(attr(surv, "type"))
  }
  parts <- lapply(seq_len(ncol(surv)), function(place) unname(unclass(surv)[, place]))
  if (!is.null(attr(surv, "states"))) {
    parts[[ncol(surv)]] <- multi_state_status(parts[[ncol(surv)]], attr(surv, "states"))
  }
  stats::setNames(parts, utils::tail(c("start", "stop", "status"), ncol(surv)))
}

# `source` gives, for each row that crosses to Python, its place in the data, or NA if it is not used.
chosen_rows <- function(whole, data, subset, na.action, environment) {
  n <- NROW(whole[["stop"]])
  for (name in names(whole)[vapply(whole, NROW, numeric(1)) != n]) {
    klr_stop("'", sub("^. ", "", name), "' has ", NROW(whole[[name]]), " rows, but the outcome has ", n, ".")
  }
  chosen <- evaluate_columns(list(row = seq_len(n)), data, environment, subset = subset)$row
  frame <- structure(c(whole, list(row = seq_len(n))), class = "data.frame", row.names = seq_len(n))
  action <- match.fun(if (is.null(na.action)) stats::na.pass else na.action)
  # Python omits the same rows, and notices if they are the censored ones.
  omits <- identical(action, stats::na.omit) || identical(action, stats::na.exclude)
  kept <- (if (omits) identity else action)(frame[chosen, , drop = FALSE])
  places <- if (anyDuplicated(stats::na.omit(kept$row))) seq_len(nrow(kept)) else match(seq_len(n), kept$row)
  list(
    take = function(name) kept[places, name],
    source = kept$row[places],
    n = n,
    n_dropped = length(chosen) - sum(!is.na(kept$row))
  )
}

plain_terms <- function(side, prefix, rows) {
  columns <- lapply(names(side$variables), function(name) {
    with_basis(plain_columns(name, rows$take(paste(prefix, name))), side$bases[[name]], rows$source)
  })
  parts <- stats::setNames(lapply(columns, vapply, `[[`, character(1), "name"), names(side$variables))
  terms <- lapply(side$terms, function(members) {
    products <- as.matrix(expand.grid(parts[members], stringsAsFactors = FALSE))
    lapply(seq_len(nrow(products)), function(line) as.list(unname(products[line, ])))
  })
  list(variables = as.list(unlist(columns, recursive = FALSE)), terms = as.list(unlist(terms, recursive = FALSE)))
}
