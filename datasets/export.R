# Writes the shipped data sets from the survival package: Rscript datasets/export.R datasets
folder <- commandArgs(trailingOnly = TRUE)[[1]]
for (name in c("cgd", "colon", "gbsg", "lung", "mgus2", "nwtco", "pbc", "veteran")) {
  set <- getExportedValue("survival", name)
  utils::write.csv(set, file.path(folder, paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}
