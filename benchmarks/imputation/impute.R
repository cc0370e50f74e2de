# Rscript impute.R IN OUT M METHOD: impute each data set M times by mice, with the event and the Nelson-Aalen
# hazard as predictors.
arguments <- commandArgs(TRUE)
all <- read.csv(arguments[1])

imputed <- function(data) {
  predictors <- data[setdiff(names(data), c("dataset", "time"))]
  predictors$hazard <- mice::nelsonaalen(data, time, status)
  rounds <- if (sum(colSums(is.na(predictors)) > 0) == 1) 1 else 5 # one incomplete column needs no iteration
  found <- mice::mice(
    predictors, as.integer(arguments[3]), arguments[4],
    maxit = rounds, seed = data$dataset[1], printFlag = FALSE
  )
  cbind(data[c("dataset", "time")], mice::complete(found, "long"), row.names = NULL)
}

write.csv(do.call(rbind, lapply(split(all, all$dataset), imputed)), arguments[2], row.names = FALSE)
