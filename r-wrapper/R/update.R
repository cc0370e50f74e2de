#' Run a test again with changes
#'
#' As for a model: `update(result, . ~ . + sex)` or `update(result, adjust = ~ age)`.
#'
#' @param object,x A result of class `"klr"`.
#' @param formula. Changes to the formula, as in [stats::update.formula()].
#' @param ... Arguments to add or replace. `NULL` restores the default.
#' @param evaluate Run the new call, or return it?
#' @return `update()` returns the new result, and `getCall()` the call that made a result.
#' @examplesIf klr_available() && requireNamespace("survival")
#' result <- survival::lung |> kernel_logrank(Surv(time, status) ~ sex, rng = 1)
#' update(result, adjust = ~age)
#' @importFrom stats update
#' @export
update.klr <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter. The generic's name.
  call <- getCall.klr(object)
  if (is.null(call)) {
    klr_stop("This result does not hold its call: it came from Python or from an earlier klr. Run the test again.")
  }
  if (!missing(formula.)) {
    call$formula <- updated_formula(call$formula, stats::as.formula(formula.))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) > sum(nzchar(names(changes)))) {
    klr_stop("Name each argument to change, as in update(result, adjust = ~ age).")
  }
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (!evaluate) {
    return(call)
  }
  for (name in names(Filter(function(argument) identical(argument, not_kept), as.list(call)))) {
    klr_stop("This result did not keep its `", name, "`. Give it again, as in update(result, ", name, " = ...).")
  }
  eval(call, parent.frame())
}

updated_formula <- function(old, changes) {
  if (called(old) != "~") {
    klr_stop("This result checked a fitted model. Update that model, and check it again.")
  }
  # Only the data can say what the old formula's own dot stands for, so it is kept, and terms are not simplified.
  if ("." %in% all.vars(old[[3]])) {
    with_dot <- function(side, dot) do.call(substitute, list(side, list(. = dot)))
    outcome <- if (length(changes) == 3) with_dot(changes[[2]], old[[2]]) else old[[2]]
    return(call("~", outcome, with_dot(changes[[length(changes)]], old[[3]])))
  }
  bare(stats::update.formula(stats::as.formula(old), changes))
}

#' @rdname update.klr
#' @importFrom stats getCall
#' @export
getCall.klr <- function(x, ...) { # nolint: object_name_linter. The generic's name.
  attr(x, "call")
}

not_kept <- quote(`<not kept>`)

# A formula without its environment, which saveRDS() would store whole.
bare <- function(formula) {
  as.call(as.list(formula))
}

# The call of the test `name` that is running in frame `number`, in the order of its arguments even after a pipe.
test_call <- function(name, number) {
  frame <- sys.frame(number)
  call <- match.call(sys.function(number), sys.call(number), envir = sys.frame(sys.parents()[[number]]))
  formula <- frame$formula
  if (is_piped(formula, frame$data)) {
    call$data <- call$formula
    formula <- frame$data
  }
  if (inherits(formula, "formula")) { # a fitted model stays a name, as it holds its data
    call$formula <- formula
  }
  call[[1]] <- call("::", quote(klr), as.name(name))
  as.call(lapply(as.list(call), without_data))
}

# do.call() puts whole data frames into a call. A result must not carry columns that were not tested.
without_data <- function(argument) {
  if (inherits(argument, "formula")) {
    return(bare(argument))
  }
  passed_on <- is.name(argument) && grepl("^([.]|[.][.][0-9]+)$", as.character(argument)) # by %>% or by dots
  holds_data <- inherits(argument, c("data.frame", "coxph")) || is.environment(argument) || is_imputed(argument)
  if (holds_data || passed_on) not_kept else argument
}
