# Writes the files in this folder. Made with R 4.2.2, haven 2.5.1 and data.table 1.14.8.
Sys.setlocale("LC_CTYPE", "C.UTF-8")
d <- data.frame(id = 3:1, arm = c("Old", "Thérapie", "Old"), time = c(14, 7, 21), event = c(1L, 0L, 1L))

for (way in c("gzip", "bzip2", "xz")) saveRDS(d, paste0("plain-", way, ".rds"), compress = way)
saveRDS(d, "plain-unpacked.rds", compress = FALSE)
save(d, file = "plain-ascii.rda", ascii = TRUE)
save(d, file = "plain-version-2.rda", version = 2)
saveRDS(data.table::as.data.table(d), "plain-data-table.rds")
saveRDS(transform(d, arm = iconv(arm, "UTF-8", "latin1")), "plain-latin-1.rds")
saveRDS(list(codes = data.frame(a = 1), trial = d), "plain-list.rds")

model <- lm(time ~ event, d)
helper <- compiler::cmpfun(function(x) stop("never run"))
huge <- 1:2e9
save(model, helper, huge, d, file = "plain-workspace.rda", compress = "xz")
interim <- d[1:2, ]
save(interim, d, file = "rivals.rda")
saveRDS(as.matrix(d), "matrix.rds")
saveRDS(structure(list(time = huge), class = "data.frame", row.names = c(NA, -2e9L)), "huge.rds")

start <- as.Date("2024-03-20") + 0:2
end <- format(start + d$time)
types <- tibble::tibble(
  d,
  factor = factor(c("NA", "Zinc", "NA"), c("Zinc", "unused", "NA")),
  logical = c(TRUE, FALSE, TRUE),
  sorted = sort(c(21, 7, 14)),
  deferred = as.character(c(1L, NA, 3L)),
  long = bit64::as.integer64("9007199254740993") + 0:2,
  start = start,
  berlin = as.POSIXct(end, tz = "Europe/Berlin"),
  parts = as.POSIXlt(end, tz = "UTC"),
  weeks = as.difftime(d$time / 7, units = "weeks"),
  hours = as.difftime(d$time * 24, units = "hours"),
  titled = structure(d$time, label = "Overall survival (days)"),
  status = haven::labelled(c(2, 1, 2), c(Well = 1, Relapse = 2)),
  age = haven::labelled_spss(c(61, 999, -1), c(Unknown = 999), na_values = 999, na_range = c(-9, -1)),
  response = survival::Surv(d$time, d$event)
)
saveRDS(types, "types.rds")
