#' Does a treatment's effect vary with a marker?
#'
#' Tests whether the hazard ratio between the arms varies with the formula's covariates, in any way. Under the
#' null hypothesis it is the same for every marker value, though it may change over time, and the marker may
#' have any effect of its own. This is an extension of the paper, supported by simulation.
#'
#' @inheritParams kernel_logrank
#' @inheritParams check_cox
#' @param by The treatment, with two or more arms: a column's name, or a formula such as `~ arm`.
#' @inherit kernel_logrank return
#' @examplesIf klr_available() && requireNamespace("survival")
#' interaction_logrank(Surv(rfstime, status) ~ pgr, survival::gbsg, by = "hormon", rng = 1)
#' @export
interaction_logrank <- function(formula, data = NULL, by, subset = NULL,
                                na.action = getOption("na.action", "na.omit"), adjust = NULL,
                                kernel = "gaussian", time_kernel = "gaussian", adaptive = FALSE, null = "auto",
                                n_resamples = 9999, rng = NULL, solver = "auto", n_jobs = NULL,
                                cluster = NULL, weights = NULL, weight_type = NULL, cause = NULL, censored = NULL,
                                competing = "hazard", id = NULL, imputation = NULL) {
  piped <- is_piped(formula, data)
  given <- if (piped) data else formula
  table <- if (piped) formula else data
  check_formulas(given, adjust)
  if (missing(by)) {
    klr_stop("An interaction test needs `by`, the treatment, as in by = \"arm\".")
  }
  is_column <- is.name(substitute(by)) && label_of(substitute(by)) %in% column_names(table)
  arms <- if (is_column) substitute(by) else arms_expression(by)
  # Among the strata, the treatment is evaluated, subset and kept out of `.` like any other column.
  stratified <- given
  stratified[[3]] <- call("+", given[[3]], call("strata", arms))
  frame <- test_columns(stratified, table, substitute(subset), na.action, adjust, environment(), shown = given)
  call_python("interaction_logrank",
    frame = frame,
    options = test_options(environment(), by = label_of(arms))
  )
}

arms_expression <- function(by) {
  if (is.character(by) && length(by) == 1) {
    return(as.name(by))
  }
  if (!inherits(by, "formula") || length(by) != 2 || called(by[[2]]) %in% c("+", "*", ":")) {
    klr_stop("`by` must name one treatment, as in by = \"arm\" or by = ~ arm.")
  }
  by[[2]]
}
