# Calls written against the second release's R package. reading.R is sourced first.
library(survival)

run <- function(test, formula, ...) {
  quietly(do.call(test, c(list(formula, quote(patients)), list(..., n_resamples = 499, rng = 7, n_jobs = 1))))
}

joint <- Surv(time, status) ~ age + prior
marker <- Surv(time, status) ~ age
features <- c("age", "diagtime", "prior", "gappy")
sets <- list(history = c("diagtime", "prior"), others = c("age", "gappy"))
effect_of <- function(result) quietly(effects(result, "age", values = c(45, 60, 70)))

results <- function() {
  found <- list(
    "plain" = run(kernel_logrank, joint),
    "omnibus" = run(omnibus_logrank, joint),
    "adjusted" = run(kernel_logrank, joint, adjust = ~ karno + celltype),
    "adjusted, delayed entry" = run(omnibus_logrank, Surv(late, time, status) ~ age + strata(trt), adjust = ~karno),
    "Cox-adjusted" = run(kernel_logrank, marker, adjust = ~karno, adjust_model = "cox"),
    "interaction" = run(interaction_logrank, marker, by = "trt"),
    "interaction, omnibus" = run(interaction_logrank, marker, by = ~celltype, adaptive = "omnibus"),
    "check_cox" = run(check_cox, Surv(time, status) ~ age + diagtime),
    "check_cox, fitted" = check_cox(coxph(joint, patients), n_resamples = 499, rng = 7),
    "clusters" = run(kernel_logrank, joint, cluster = quote(centre)),
    "clusters in the formula" = run(omnibus_logrank, Surv(time, status) ~ age + cluster(centre), adjust = ~karno),
    "frequency weights" = run(kernel_logrank, joint, weights = quote(copies), weight_type = "frequency"),
    "sampling weights" = run(kernel_logrank, joint, weights = quote(1 / chance), weight_type = "sampling"),
    "cause" = run(kernel_logrank, Surv(time, fate) ~ age, cause = 1),
    "incidence" = run(kernel_logrank, Surv(time, factor(fate)) ~ age, cause = "1", competing = "incidence"),
    "pairwise" = run(pairwise_logrank, Surv(time, status) ~ celltype, control = "large", adjust = ~karno),
    "screen" = run(screen, Surv(time, status) ~ 1, features = features, adjust = ~karno, adaptive = "omnibus"),
    "sets" = run(screen, Surv(time, status) ~ 1, features = features, sets = sets),
    "cox_test" = cox_test(marker, patients, adjust = ~karno),
    "by position" = omnibus_logrank(joint, patients, karno >= 50, na.omit, ~diagtime, "auto", 499, 7, "lowrank", 1)
  )
  for (case in setdiff(stored_names, "cox_test")) {
    found[[paste0("effect, ", case)]] <- effect_of(found[[case]])
  }
  for (case in c("adjusted", "check_cox", "clusters")) {
    found[[paste0("by_term, ", case)]] <- quietly(by_term(found[[case]], n_jobs = 1))
  }
  found
}

field_names <- function(found) {
  tables <- list(
    as.data.frame = as.data.frame(found$plain), glance = generics::glance(found$plain),
    tidy = generics::tidy(found$omnibus, components = TRUE), summary = summary(found$plain)
  )
  shown <- c("plain", "incidence", "cox_test", "pairwise", "sets", "effect, interaction", "by_term, check_cox")
  lapply(c(found[shown], tables), names)
}

stored_names <- c(
  "plain", "omnibus", "adjusted", "interaction", "check_cox", "clusters", "frequency weights", "sampling weights",
  "cause", "incidence", "cox_test"
)
