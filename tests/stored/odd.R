# Made odd.rds, with what R's data frames may hold beside plain vectors. Run it in this folder.
people <- data.frame(y = rep(c("a", "b", NA), 4), sex = rep(c("F", "M"), 6), twice = 1:12, twice = 12:1,
                     check.names = FALSE)
as_integer64 <- function(high, low) readBin(writeBin(as.integer(rbind(low, high)), raw()), "double", length(low))
people$code <- structure(as_integer64(2, rep(1:2, each = 6)), class = "integer64")  # 2 * 2^32 + 1 or 2
people$day <- as.POSIXct(rep(c("2020-01-01", "2020-07-01"), each = 6), tz = "Europe/Rome")
people$never <- structure(rep(1e15, 12), class = "Date")
people$parts <- I(lapply(1:12, seq_len))
people$town <- iconv(rep(c("Forl\u00ec", "Roma"), 6), "UTF-8", "latin1")
names(people)[4] <- "twice"
attr(people$sex, "label") <- "Sex at birth"
saveRDS(people, "odd.rds", compress = "bzip2")
