# The reference figures of tests/core/model/test_multilevel.py, from the simulated register towns.csv.
library(lme4)
library(mgcv)
rows <- read.csv("towns.csv", colClasses = c("factor", "factor", "character", "numeric"))
cells <- aggregate(cbind(yes = people * (degree == "yes"), no = people * (degree == "no"), rest = people * (degree == ""))
                   ~ town + age, rows, sum)
cells$both <- interaction(cells$town, cells$age)
sampled <- cells[cells$yes + cells$no > 0, ]

# lme4 estimates the variances.
mixed <- glmer(cbind(yes, no) ~ age + (1 | town) + (1 | both), sampled, binomial)
print(as.data.frame(VarCorr(mixed))[, c("grp", "sdcor")], digits = 5)
total <- cells$yes + cells$rest * predict(mixed, cells, type = "response", allow.new.levels = TRUE)
print(tapply(total, cells$town, sum)[c("1", "2", "3", "40")], digits = 7)

# mgcv gives the mode and the inverse Hessian at given variances: 0.25 for towns, 0.09 for towns by age.
units <- transform(rows, both = interaction(town, age))[rep(seq_len(nrow(rows)), rows$people * (rows$degree != "")), ]
smooth <- gam(degree == "yes" ~ age + s(town, bs = "re") + s(both, bs = "re"), binomial, units,
              sp = c(1 / 0.25, 1 / 0.09), drop.unused.levels = FALSE, control = list(scalePenalty = FALSE))
design <- predict(smooth, cells, type = "lpmatrix")
p <- plogis(drop(design %*% coef(smooth)))
for (inside in list(cells$town == 1, cells$town == 40, cells$town == 2 & cells$age == "old", cells$age == "young")) {
  g <- drop((inside * cells$rest * p * (1 - p)) %*% design)
  print(c(sum(inside * (cells$yes + cells$rest * p)), g %*% smooth$Vp %*% g + sum(inside * cells$rest * p * (1 - p))),
        digits = 7)
}
print(sapply(c("lme4", "mgcv"), function(name) format(packageVersion(name))))
