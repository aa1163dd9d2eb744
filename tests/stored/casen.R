# Made casen.csv with R 4.2 and survey 4.1, from survey_casen.parquet saved as CSV:
#   Rscript casen.R survey_casen.csv
# The data are Chile's CASEN 2020 (Ministerio de Desarrollo Social), by way of the R package calidad.
library(survey)
options(survey.lonely.psu = "adjust")
people <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
people$all <- "all"
people$both <- paste(people$gender, people$age_class, sep = "|")
designs <- list(
  "stratum psu" = svydesign(~psu, strata = ~stratum, weights = ~weight, data = people, nest = TRUE),
  "psu" = svydesign(~psu, weights = ~weight, data = people),
  "stratum" = svydesign(~1, strata = ~stratum, weights = ~weight, data = people)
)
questions <- list(c("stratum psu", "all"), c("stratum psu", "region"), c("stratum psu", "both"),
                  c("psu", "gender"), c("stratum", "gender"))
rows <- lapply(questions, function(question) {
  do.call(rbind, lapply(sort(unique(people[[question[2]]])), function(level) {
    share <- svymean(~activity, designs[[question[1]]][people[[question[2]]] == level, ])
    data.frame(design = question[1], by = question[2], level = as.character(level),
               category = levels(people$activity), share = coef(share), se = SE(share))
  }))
})
write.csv(do.call(rbind, rows), "casen.csv", row.names = FALSE, quote = FALSE)
