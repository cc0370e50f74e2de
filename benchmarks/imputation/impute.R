# Rscript impute.R IN IMPUTED POOLED M METHOD: impute each data set M times by mice, with the event and the
# Nelson-Aalen hazard as predictors, and pool coxph over those imputations.
library(survival)
arguments <- commandArgs(TRUE)
all <- read.csv(arguments[1])

imputed <- function(data) {
  predictors <- data[setdiff(names(data), c("dataset", "time"))]
  predictors$hazard <- mice::nelsonaalen(data, time, status)
  rounds <- if (sum(colSums(is.na(predictors)) > 0) == 1) 1 else 5 # one incomplete column needs no iteration
  found <- mice::mice(
    predictors, as.integer(arguments[4]), arguments[5],
    maxit = rounds, seed = data$dataset[1], printFlag = FALSE
  )
  cbind(data[c("dataset", "time")], mice::complete(found, "long"), row.names = NULL)
}

pooled <- function(stacked) {
  fits <- lapply(split(stacked, stacked$.imp), function(one) coxph(Surv(time, status) ~ x + z1 + z2, one))
  found <- summary(mice::pool(mice::as.mira(fits)), conf.int = TRUE)[1, ]
  data.frame(dataset = stacked$dataset[1], p = found$p.value, lower = found[["2.5 %"]], upper = found[["97.5 %"]])
}

each <- lapply(split(all, all$dataset), imputed)
write.csv(do.call(rbind, each), arguments[2], row.names = FALSE)
write.csv(do.call(rbind, lapply(each, pooled)), arguments[3], row.names = FALSE)
