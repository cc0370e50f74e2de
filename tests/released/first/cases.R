# Calls written against the first release's R package. reading.R is sourced first.

# The release adjusts in one way only, and has no name for it.
cox <- if ("adjust_model" %in% names(formals(kernel_logrank))) list(adjust_model = "cox")

run <- function(test, formula, ...) {
  options <- list(..., n_resamples = 499, rng = 7)
  if (!is.null(options[["adjust"]])) {
    options <- c(options, cox)
  }
  suppressWarnings(do.call(test, c(list(formula, patients), options)), classes = "klr_warning")
}

cauchy <- function(a, b) 1 / (1 + outer(a[, 1], b[, 1], "-")^2 / 400)
joint <- Surv(time, status) ~ age + trt
features <- c("age", "celltype", "gappy")

results <- function() {
  found <- list(
    "auto" = run(kernel_logrank, joint),
    "ties" = run(kernel_logrank, Surv(month, status) ~ age),
    "designs" = run(kernel_logrank, Surv(entry, time, status) ~ gappy + strata(celltype)),
    "adjusted" = run(kernel_logrank, joint, adjust = ~ karno + celltype),
    "permutation guard" = run(kernel_logrank, Surv(time, status) ~ rare),
    "R's own functions" = run(kernel_logrank, Surv(time, status) ~ poly(age, 2) + cut(diagtime, c(0, 4, 100))),
    "Linear" = run(kernel_logrank, joint, kernel = Linear(), time_kernel = Constant()),
    "Fisher" = run(kernel_logrank, joint, kernel = Fisher(), time_kernel = FlemingHarrington(1, 0.5)),
    "Gaussian" = run(kernel_logrank, joint, kernel = Gaussian(0.7, 2), time_kernel = Laplacian(50)),
    "by term" = run(kernel_logrank, joint, kernel = list(age = Laplacian(), trt = Categorical(0.25))),
    "Custom" = run(kernel_logrank, Surv(time, status) ~ age, kernel = Custom(cauchy), time_kernel = cauchy),
    "Precomputed" = run(kernel_logrank, Surv(time, status) ~ 1, kernel = Precomputed(dist(patients$age))),
    "adaptive" = run(adaptive_logrank, joint),
    "own family" = run(adaptive_logrank, joint, family = list(list("linear", "constant"), list("fisher", "gaussian"))),
    "check_cox" = run(check_cox, joint),
    "pairwise" = run(pairwise_logrank, Surv(time, status) ~ celltype, control = "large", adjust = ~karno),
    "saddlepoint screen" = run(screen, Surv(time, status) ~ 1, features = features),
    "screen, wild" = run(screen, Surv(time, status) ~ strata(trt), features = features, null = "wild"),
    "cox_test" = cox_test(joint, patients),
    "by position" = kernel_logrank(
      joint, patients, karno >= 50, na.omit, NULL, "linear", "gaussian", "wild", 499, 7, "lowrank", 1
    ),
    "set.seed" = {
      set.seed(3)
      kernel_logrank(joint, patients, n_resamples = 499)
    }
  )
  for (null in c("wild", "riskset", "asymptotic")) {
    for (solver in c("exact", "lowrank")) {
      found[[paste0(null, ", ", solver)]] <- run(kernel_logrank, joint, null = null, solver = solver)
    }
  }
  found
}

field_names <- function(found) {
  tables <- list(
    as.data.frame = as.data.frame(found$auto), glance = generics::glance(found$auto), tidy = generics::tidy(found$auto),
    components = found$adaptive$components, cox_table = as.data.frame(found$cox_test)
  )
  lapply(c(found[c("auto", "adaptive", "cox_test", "pairwise", "saddlepoint screen")], tables), names)
}

stored_names <- c("auto", "designs", "adjusted", "adaptive", "asymptotic, lowrank", "check_cox", "cox_test")
