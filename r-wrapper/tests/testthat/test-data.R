quick <- function(...) kernel_logrank(..., n_resamples = 9, rng = 1)

# bit64 and haven store these, and need not be loaded to read them.
as_integer64 <- function(high, low) {
  bytes <- writeBin(as.integer(rbind(low, high)), raw(), endian = "little")
  structure(readBin(bytes, "double", length(low), endian = "little"), class = "integer64")
}

as_spss <- function(values, ...) {
  structure(values, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
}

test_that("reports say what counted as an event", {
  needs_python()
  lung$vital <- c("LIVING", "DECEASED")[lung$status]
  coding <- "event: vital = 'DECEASED' (165 rows); censored: 'LIVING' (63 rows)"
  expect_equal(quick(Surv(time, vital == "DECEASED") ~ age, lung)$event_coding, coding)
  expect_output(print(cox_test(Surv(time, vital %in% "DECEASED") ~ age, lung)), coding, fixed = TRUE)
  expect_equal(attr(screen(Surv(time, vital == "DECEASED") ~ 1, lung, "age"), "event_coding"), coding)
  expect_match(quick(Surv(lung$time, lung$status == 2) ~ lung$age)$event_coding, "status = 2 \\(165 rows")
  expect_equal(quick(Surv(time, !is.na(wt.loss)) ~ age, lung, na.action = na.fail)$n, 228)
  expect_error(quick(Surv(time, vital) ~ age, lung), "'DECEASED', 'LIVING'.*vital == 'DECEASED'")
  lung$vital[1:5] <- "[Not Available]"
  expect_warning(quick(Surv(time, vital == "DECEASED") ~ age, lung), "\\(5 rows\\) counted as censored")
  expect_warning(quick(Surv(time, status) ~ I(vital == "LIVING"), lung), "counted as a level")
  lung$CNSR <- 2 - lung$status
  expect_warning(quick(Surv(time, CNSR) ~ age, lung), "CNSR == 0 \\(165 events\\)")
  lung$to_death <- ifelse(lung$status == 2, lung$time, NA)
  expect_warning(quick(Surv(to_death, status) ~ age, lung), "Every censored row \\(63 of 63\\)")
})

test_that("64-bit integers keep their values", {
  expect_equal(from_integer64(as_integer64(c(0, -1, NA, 1), c(5, -7, 0, 1))), c(5, -7, NA, 2^32 + 1))
  expect_equal(
    from_integer64(as_integer64(c(2^28, -2^28, NA, 0), c(1, 1, 0, 3))),
    c("1152921504606846977", "-1152921504606846975", NA, "3")
  )
  needs_python()
  wide <- lung
  wide$wt.loss <- with(lung, as_integer64(-(wt.loss < 0), ifelse(is.na(wt.loss), 0, wt.loss)))
  wide$sex <- as_integer64(2^28, lung$sex)
  wide$pair <- 1e15 + lung$sex
  expect_equal(quick(Surv(time, status) ~ age + strata(pair), wide)$n_strata, 2)
  expect_warning(quick(Surv(time, status) ~ age + strata(factor(pair)), wide), "merges different long ids")
  formula <- Surv(time, status) ~ I(wt.loss + 1) + strata(sex)
  expect_equal(fisher_statistic(formula, wide), fisher_statistic(formula, lung))
  expect_equal(screen(Surv(time, status) ~ 1, wide, "wt.loss"), screen(Surv(time, status) ~ 1, lung, "wt.loss"))
})

test_that("codes that SPSS declares missing are missing", {
  needs_python()
  spss <- lung
  spss$age <- as_spss(replace(lung$age, 1:4, 999), na_range = c(900, Inf))
  spss$status <- as_spss(replace(lung$status, 5:6, 9), na_values = 9, labels = c(Alive = 1, Dead = 2, Unknown = 9))
  result <- quick(Surv(time, status) ~ age, spss)
  expect_equal(result$statistic, quick(Surv(time, status) ~ age, lung[-(1:6), ])$statistic)
  expect_match(result$event_coding, "status = 2 'Dead'")
  expect_equal(quick(Surv(time, status == 2) ~ age, spss)$n, 222)
  expect_equal(quick(Surv(spss$time, spss$status == 2) ~ log(spss$age))$n, 222)
  expect_equal(screen(Surv(time, status) ~ 1, lung, spss["age"])$n, 224)
})

test_that("special terms are known under any prefix, and a lost penalty is named", {
  needs_python()
  expect_equal(quick(Surv(time, status) ~ age + survival:::strata(sex), lung)$n_strata, 2)
  expect_error(quick(Surv(time, status) ~ age + survival:::frailty(inst), lung), "is not supported")
  expect_warning(cox_test(Surv(time, status) ~ survival::pspline(age), lung), "unpenalised")
  expect_warning(quick(Surv(time, status) ~ sex, lung, adjust = ~ survival::ridge(age, theta = 1)), "unpenalised")
})

test_that("row names in another order warn", {
  needs_python()
  ids <- sprintf("P%03d", seq_len(nrow(lung)))
  genes <- matrix(lung$age, dimnames = list(ids, "gene"))
  reversed <- genes[rev(ids), , drop = FALSE]
  named <- structure(lung, row.names = ids)
  lung$id <- ids
  expect_warning(screen(Surv(time, status) ~ 1, named, reversed), "match\\(rownames\\(data\\), rownames\\(features")
  expect_warning(screen(Surv(time, status) ~ 1, lung, as.data.frame(reversed)), "match\\(data\\$id")
  expect_warning(quick(Surv(time, status) ~ reversed, lung), "in another order")
  expect_warning(quick(Surv(time, status) ~ sex, named, adjust = ~ reversed[, 1]), "in another order")
  expect_warning(screen(Surv(named$time, named$status) ~ 1, features = reversed), "in another order")
  expect_warning(quick(Surv(time, status) ~ 1, named, kernel = dist(reversed)), "rownames\\(matrix\\) holds")
  expect_warning(quick(Surv(time, status) ~ 1, lung, kernel = Precomputed(tcrossprod(reversed))), "in another order")
  expect_silent(quick(Surv(time, status) ~ 1, named, kernel = dist(genes)))
  expect_silent(screen(Surv(time, status) ~ 1, lung, genes))
  expect_silent(quick(Surv(time, status) ~ genes, named))
})

test_that("entry can be negative, or a date", {
  needs_python()
  split <- survival::survSplit(data = lung, cut = 200, end = "time", event = "status", zero = -1)
  expected <- survival::coxph(survival::Surv(tstart, time, status) ~ age, split, ties = "breslow")$score
  expect_equal(fisher_statistic(Surv(tstart, time, status) ~ age, split), expected)
  day <- as.Date("2020-01-01")
  expect_equal(fisher_statistic(Surv(day + tstart, day + time, status) ~ age, split), expected)
})

test_that("a status that would be reversed, or censored where it is missing, is named", {
  needs_python()
  lung$died <- structure(3 - lung$status, value.labels = c(No = 2, Yes = 1))
  expect_error(quick(Surv(time, died) ~ age, lung), "would make 'No' the event")
  lung$vital <- replace(c("LIVING", "DECEASED")[lung$status], 1:5, NA)
  expect_warning(quick(Surv(time, grepl("DEC", vital)) ~ age, lung), "missing in 5 rows, which counted as censored")
})

test_that("placeholder dates, and dates held as numbers or text, warn", {
  needs_python()
  lung$entry <- as.Date("2018-01-01") + seq_len(nrow(lung))
  lung$exit <- lung$entry + lung$time
  digits <- function(date) as.numeric(format(date, "%Y%m%d"))
  expect_warning(quick(Surv(digits(exit) - digits(entry), status) ~ age, lung), "no number of days")
  lung$visit <- format(lung$entry[1:4])
  expect_warning(quick(Surv(exit - entry, status) ~ visit, lung), "dates stored as text")
  lung$entry[1] <- as.Date("1900-01-01")
  expect_warning(quick(Surv(exit - entry, status) ~ age, lung), "'entry' holds '1900-01-01'")
})
