# Writes register.rds, register.RData and register.sav from register.csv, with R 4.2 and haven 2.5,
# so that the readers are tested on files that our own libraries did not write.
register <- read.csv("register.csv", na.strings = "")
register$sampled <- register$sampled == 1
register$age <- factor(register$age, c("middle", "old", "young"), ordered = TRUE)
register$born <- as.Date("1970-01-01")
notes <- data.frame(text = "not the register")
save(register, notes, file = "register.RData", compress = "xz")

codes <- match(register$education, paste("level", 1:3))
register$education <- haven::labelled_spss(
  ifelse(is.na(codes), 9, codes),
  c("level 1" = 1, "level 2" = 2, "level 3" = 3, "not asked" = 9),
  na_values = 9
)
saveRDS(tibble::as_tibble(register), "register.rds")
haven::write_sav(register, "register.sav")
