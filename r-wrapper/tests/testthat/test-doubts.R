quick <- function(..., test = kernel_logrank) test(..., n_resamples = 9, rng = 1)
patients <- data.frame(lung[1:60, c("time", "age", "sex")], status = lung$status[1:60] - 1, patient = 1:60)

test_that("id names subjects in every test", {
  needs_python()
  pieces <- survival::survSplit(data = patients, cut = c(100, 300), end = "time", event = "status")
  formula <- survival::Surv(tstart, time, status) ~ age
  whole <- transform(patients, tstart = 0)
  for (test in list(kernel_logrank, adaptive_logrank, omnibus_logrank, check_cox)) {
    result <- test(formula, pieces, n_resamples = 99, rng = 1, id = patient)
    expect_equal(result$n, 60)
    expect_equal(result$p.value, test(formula, whole, n_resamples = 99, rng = 1)$p.value)
  }
  expect_equal(interaction_logrank(formula, pieces, by = "sex", n_resamples = 9, id = "patient")$n, 60)
  expect_equal(pairwise_logrank(update(formula, . ~ sex), pieces, n_resamples = 9, id = ~patient)$n, 60)
  found <- screen(update(formula, . ~ 1), pieces, adjust = ~sex, id = patient)
  expect_equal(found$feature, "age")
  expect_equal(found$pvalue, screen(update(formula, . ~ 1), whole, "age", adjust = ~sex)$pvalue)
  fit <- survival::coxph(formula, pieces, id = patient)
  expect_equal(check_cox(fit, n_resamples = 9)$n, 60)
  expect_error(check_cox(fit, id = sex), "takes `id` from the model")
  expect_equal(check_cox(survival::coxph(formula, pieces), n_resamples = 9, id = patient)$n, 60)
})

test_that("every test checks the order of what is given beside the data", {
  needs_python()
  rownames(patients) <- sprintf("P%02d", 1:60)
  age <- stats::setNames(patients$age, rownames(patients))
  reversed <- dist(rev(age))
  said <- function(call) paste(capture_warnings(call), collapse = " ")
  formula <- Surv(time, status) ~ sex
  expect_match(said(quick(formula, patients, kernel = reversed, test = pairwise_logrank)), "in another order")
  expect_match(said(quick(formula, patients, kernel = reversed, test = check_cox)), "in another order")
  family <- list(list(Precomputed(reversed), "constant"))
  expect_match(said(quick(formula, patients, family = family, test = adaptive_logrank)), "in another order")
  expect_no_match(said(quick(formula, patients, kernel = dist(age), test = pairwise_logrank)), "in another order")
  counts <- rev(age)
  expect_warning(
    kernel_logrank(formula, patients, n_resamples = 9, weights = counts, weight_type = "frequency"),
    "counts[match(rownames(data), names(counts))]",
    fixed = TRUE
  )
  file <- tempfile(fileext = ".csv")
  utils::write.csv(data.frame(patient = 60:1, gene = rev(age)), file, row.names = FALSE)
  expect_warning(screen(Surv(time, status) ~ 1, patients, file), "features$patient holds", fixed = TRUE)
  sorted <- lung[order(lung$time), ]
  expect_warning(screen(Surv(time, status) ~ 1, sorted, lung["age"]), "in another order")
  expect_silent(screen(Surv(time, status) ~ 1, sorted, sorted["age"]))
})

test_that("censoring, spellings and stacked rows are judged as in Python", {
  needs_python()
  formula <- Surv(time, outcome) ~ age
  patients$outcome <- c("died", "censored", "discharged alive")
  expect_warning(result <- quick(formula, patients, cause = "died"), "'discharged alive' as a competing event")
  expect_match(result$warnings, "`censored=`")
  patients$outcome <- factor(c("died", "transplant"), c("none", "died", "transplant"))
  expect_match(quick(formula, patients, cause = "died")$event_coding, "censored: none")
  patients$outcome <- c("relapse", "censored", "Relapse")
  expect_warning(quick(formula, patients, cause = "relapse"), "only its spelling")
  patients$outcome <- structure(rep(1:2, 30), labels = c(censored = 0, transplant = 1, infection = 2))
  expect_error(quick(formula, patients), "name one event in `cause`")
  patients$outcome <- NA
  expect_error(quick(formula, patients), "Status 'outcome' is empty")
  stacked <- rbind(cbind(patients, .imp = 1), cbind(patients, .imp = 2))
  expect_warning(quick(Surv(time, status) ~ age, stacked), "2 imputed copies of 60 patients")
  expect_silent(kernel_logrank(Surv(time, status) ~ age, stacked, subset = .imp == 1, n_resamples = 9))
  found <- screen(Surv(time, status) ~ 1, transform(patients, PHENOTYPE = status + 1), c("age", "PHENOTYPE"))
  expect_equal(is.na(found$qvalue), c(FALSE, TRUE))
})

test_that("a labelled status answers to its labels and its codes", {
  needs_python()
  patients$text <- structure(c("A", "D")[patients$status + 1], labels = c(Alive = "A", Dead = "D"))
  patients$code <- structure(2 - patients$status, labels = c(Dead = 1, Alive = 2))
  for (formula in c(
    Surv(time, text == "Dead") ~ age, Surv(time, text == "D") ~ age, Surv(time, text != "Alive") ~ age,
    Surv(time, code %in% "Dead") ~ age, Surv(time, code == 1) ~ age
  )) {
    expect_equal(quick(formula, patients)$n_events, sum(patients$status))
  }
})

test_that("durations of class hms are in days", {
  needs_python()
  patients$stay <- structure(patients$time * 86400, units = "secs", class = c("hms", "difftime"))
  in_days <- quick(Surv(time, status) ~ age, patients)$time_bandwidth
  expect_equal(quick(Surv(stay, status) ~ age, patients)$time_bandwidth, in_days)
})
