# Made incomes.csv with R 4.2 and survey 4.1, from the register that `designed` in tests/core/quantity/test_direct.py makes:
#   Rscript incomes.R register.csv
library(survey)
options(survey.lonely.psu = "adjust")
people <- subset(read.csv(commandArgs(TRUE)[1]), sampled == 1)
people$poor <- as.numeric(people$income <= 9000)
designs <- list(
  "stratum psu" = svydesign(~psu, strata = ~stratum, weights = ~weight, data = people, nest = TRUE),
  "psu" = svydesign(~psu, weights = ~weight, data = people),
  "stratum" = svydesign(~1, strata = ~stratum, weights = ~weight, data = people)
)
rows <- lapply(names(designs), function(name) {
  do.call(rbind, lapply(sort(unique(people$province)), function(level) {
    part <- subset(designs[[name]], province == level)
    means <- svymean(~income + poor, part)
    median <- svyquantile(~income, part, 0.5, qrule = "math", interval.type = "mean")
    data.frame(design = name, province = level, figure = c("mean", "share", "median"),
               direct = c(coef(means), coef(median)), se = c(SE(means), SE(median)))
  }))
})
write.csv(do.call(rbind, rows), "incomes.csv", row.names = FALSE, quote = FALSE)
