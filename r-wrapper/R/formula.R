# Take a formula apart into the expressions that model.frame() is to evaluate.

called <- function(expression) {
  head <- if (is.call(expression)) expression[[1]]
  if (is.call(head) && label_of(head[[1]]) %in% c("::", ":::")) {
    head <- head[[3]]
  }
  if (is.name(head) || is.character(head)) as.character(head) else ""
}

label_of <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

labelled <- function(expressions) {
  stats::setNames(expressions, vapply(expressions, label_of, character(1)))
}

# Surv() itself is not run: it would turn a status of 0/1/2 into missing values with only a warning.
outcome_expressions <- function(response) {
  if (called(response) != "Surv") {
    return(list(surv = response))
  }
  given <- as.list(match.call(function(time, time2, event, type) NULL, response))[-1]
  parts <- given[intersect(c("time", "time2", "event"), names(given))]
  if (!"time" %in% names(given)) {
    klr_stop("Write Surv(time), Surv(time, status) or Surv(start, stop, status).")
  }
  types <- c(if (length(parts) == 3) "counting" else "right", "mstate")
  if ("type" %in% names(given) && !label_of(given$type) %in% dQuote(types, FALSE)) {
    refuse_censoring(label_of(given$type))
  }
  stats::setNames(parts, list("stop", c("stop", "status"), c("start", "stop", "status"))[[length(parts)]])
}

refuse_censoring <- function(type) {
  klr_stop(
    "Censoring of type ", type, " is not supported. The test is for right-censored times: ",
    "Surv(time, status) or Surv(start, stop, status)."
  )
}

# R's %in% is FALSE for NA, which would read an unknown status as censored. A label may stand for its code.
status_comparisons <- function(expression) {
  comparisons <- list(
    "%in%" = function(x, table) ifelse(is.na(x), NA, x %in% codes_of(table, x)),
    "==" = function(x, y) codes_of(x, y) == codes_of(y, x),
    "!=" = function(x, y) codes_of(x, y) != codes_of(y, x)
  )
  do.call(substitute, list(expression, comparisons))
}

codes_of <- function(values, column) {
  labels <- value_labels(column)
  is_label <- if (is.character(values) && !is.object(values) && !is.factor(column)) values %in% names(labels)
  if (any(is_label) && !any(values[is_label] %in% labels)) ifelse(is_label, labels[values], values) else values
}

strata_names <- function(expression) {
  if (called(expression) %in% c("strata", "cluster")) {
    return(all.vars(expression))
  }
  if (is.call(expression)) unlist(lapply(as.list(expression)[-1], strata_names))
}

# `dot` names the columns that `.` stands for.
right_side <- function(formula, dot = NULL) {
  if (is.null(formula)) {
    return(list(variables = list(), terms = list(), strata = list()))
  }
  columns <- if (length(dot) > 0) list2DF(stats::setNames(as.list(seq_along(dot)), dot))
  terms <- stats::terms(if (length(formula) == 3) formula[-2] else formula, data = columns)
  variables <- labelled(as.list(attr(terms, "variables"))[-1])
  calls <- vapply(variables, called, character(1))
  Map(refuse_special_term, variables, calls)
  factors <- attr(terms, "factors")
  members <- lapply(seq_along(attr(terms, "term.labels")), function(term) names(variables)[factors[, term] > 0])
  stratifies <- vapply(members, function(names) any(calls[names] == "strata"), logical(1))
  clusters <- vapply(members, function(names) any(calls[names] == "cluster"), logical(1))
  list(
    variables = variables[unique(unlist(members[!stratifies & !clusters]))],
    terms = members[!stratifies & !clusters],
    clusters = cluster_expressions(members[clusters], variables),
    strata = strata_expressions(members[stratifies], variables)
  )
}

refuse_special_term <- function(variable, call) {
  random_effect <- call == "|" && is.numeric(variable[[2]])
  if (random_effect || grepl("^(offset|tt|frailty(\\..*)?)$", call)) {
    klr_stop(
      if (random_effect) "A random effect" else paste0(call, "()"), " is not supported. ",
      "Use cluster() for dependent rows, strata() for matched sets, and `adjust` for known factors."
    )
  }
}

strata_expressions <- function(members, variables) {
  arguments <- lapply(variables[unlist(members)], function(call) as.list(call)[-1])
  if (any(lengths(members) > 1) || any(nzchar(unlist(lapply(arguments, names))))) {
    klr_stop("strata() must be a term of its own, with no options, as in ~ age + strata(centre).")
  }
  labelled(as.list(unlist(unname(arguments), recursive = FALSE)))
}

# The columns that an expression reads: d$age and d[, 2] are columns, and d itself is not.
expressions_read <- function(expression) {
  if (is.name(expression) || called(expression) %in% c("$", "[", "[[")) {
    return(labelled(list(expression)))
  }
  if (is.call(expression) && called(expression) != "function") {
    unlist(lapply(unname(as.list(expression))[-1], expressions_read))
  }
}

columns_read <- function(expression) {
  names(expressions_read(expression))
}

# The time of entry is known in advance, and may be a covariate.
refuse_outcome_as_covariate <- function(variables, outcome) {
  forbidden <- setdiff(unlist(lapply(outcome, columns_read)), columns_read(outcome[["start"]]))
  for (name in names(variables)) {
    used <- columns_read(variables[[name]])
    if (length(used) > 0 && all(used %in% forbidden)) {
      klr_stop("'", name, "' is made of the outcome's own columns, so it depends on the outcome. Leave it out.")
    }
  }
}
