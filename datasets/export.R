# Writes the shipped data sets from the survival package: Rscript datasets/export.R datasets
folder <- commandArgs(trailingOnly = TRUE)[[1]]
sets <- list(colon = survival::colon, lung = survival::lung, veteran = survival::veteran)
for (name in names(sets)) {
  utils::write.csv(sets[[name]], file.path(folder, paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}
