# Subjects, clusters, weights and competing risks.

# The arguments of the test that is running in `frame`. As in coxph(), its columns are found in the data.
design_arguments <- function(frame) {
  columns <- lapply(c(cluster = "cluster", weights = "weights", id = "id"), design_expression, frame)
  list(
    columns = Filter(Negate(is.null), columns),
    options = mget(c("weight_type", "cause", "censored", "competing"), frame),
    kernels = mget(c("kernel", "family", "adaptive"), frame, ifnotfound = list(NULL))
  )
}

# A variable that is no column may hold NULL, a column's name or a formula, as when a function passes its own on.
design_expression <- function(argument, frame) {
  given <- do.call(substitute, list(as.name(argument), frame))
  tables <- Filter(is.list, mget(c("formula", "outcome", "data"), frame, ifnotfound = list(NULL)))
  is_variable <- is.name(given) && !as.character(given) %in% unlist(lapply(tables, column_names))
  if (!is_variable && called(given) != "~") {
    return(given)
  }
  value <- tryCatch(frame[[argument]], error = function(condition) given)
  if (inherits(value, "formula")) {
    return(formula_column(argument, value))
  }
  if (is.null(value) || (is.character(value) && length(value) == 1)) value else given
}

formula_column <- function(argument, formula) {
  if (length(formula) != 2 || (argument != "weights" && called(formula[[2]]) %in% c("+", "*", ":"))) {
    klr_stop("`", argument, "` must name one column, as in ", argument, " = name.")
  }
  formula[[2]]
}

# `terms` are the formula's cluster() expressions.
design_expressions <- function(design, terms) {
  as_expression <- function(given) if (is.character(given) && length(given) == 1) as.name(given) else given
  columns <- lapply(design$columns, as_expression)
  clusters <- unique(c(unname(terms), unname(columns[names(columns) == "cluster"])))
  if (length(clusters) > 1) {
    klr_stop("There are several clusterings. Give one; if they are nested, the outermost.")
  }
  c(stats::setNames(clusters, rep("cluster", length(clusters))), columns[names(columns) != "cluster"])
}

cluster_expressions <- function(members, variables) {
  calls <- variables[unlist(members)]
  if (any(lengths(members) > 1) || any(lengths(calls) != 2)) {
    klr_stop("cluster() takes one column, and must be a term of its own, as in ~ arm + cluster(id).")
  }
  lapply(unname(calls), `[[`, 2)
}

plain_design <- function(design, expressions, rows, status) {
  column <- function(role) {
    if (role %in% names(expressions)) {
      name <- if (is.language(expressions[[role]])) label_of(expressions[[role]]) else role
      plain_column(name, rows$take(paste("d", role)))
    }
  }
  options <- design$options
  if (!is.null(options$cause) && is.null(options$censored)) {
    options$censored <- attr(status, "censored")
  }
  codes <- intersect(c("cause", "censored"), names(Filter(Negate(is.null), options)))
  options[codes] <- lapply(options[codes], function(values) as.list(as.vector(values)))
  c(list(cluster = column("cluster"), weights = column("weights"), id = column("id")), options)
}

# A multi-state Surv keeps its status as 0 for censoring, then the number of the state.
multi_state_status <- function(codes, states) {
  structure(factor(codes, 0:length(states), c("(censored)", states)), censored = "(censored)")
}
