# Times mgcv::gam for fit_speed.py, which runs it as
#   Rscript fit_speed.R HAULS.csv FORMULA FAMILY SECONDS
# and reads its line of output: CPU seconds per fit, edf, the sum of the fitted densities, versions.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
hauls <- read.csv(arguments[1], stringsAsFactors = TRUE)
formula <- as.formula(paste("eggs ~", arguments[2], "+ offset(log(exposure))"))

fit <- function(data) {
  family <- switch(arguments[3], quasipoisson = quasipoisson(), negbin = nb(), tweedie = tw())
  gam(formula, family, data, method = "REML")
}
invisible(fit(hauls[round(seq(1, nrow(hauls), length.out = 300)), ])) # loads what the fit needs

times <- c()
while (sum(times) < as.numeric(arguments[4])) {
  times <- c(times, sum(system.time(model <- fit(hauls))[c("user.self", "sys.self")]))
}
blas <- basename(dirname(sessionInfo()$BLAS))
versions <- paste0("R ", getRversion(), ", mgcv ", packageVersion("mgcv"), ", BLAS ", blas)
cat(median(times), sum(model$edf), sum(fitted(model) / hauls$exposure), versions, sep = ";")
