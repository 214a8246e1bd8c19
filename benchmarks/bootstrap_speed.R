# CPU seconds per bootstrap replicate in R, drawing and integrating included.
# Called by bootstrap_speed.py as: Rscript bootstrap_speed.R FOLDER CASE SECONDS FORMULA [PRESENCE]
arguments <- commandArgs(trailingOnly = TRUE)
case <- arguments[2]
hauls <- read.csv(file.path(arguments[1], "hauls.csv"))
cells <- read.csv(file.path(arguments[1], "cells.csv"))
cells$exposure <- 1
n <- nrow(hauls)
counts <- as.formula(paste("egg.count ~ offset(log(exposure)) +", arguments[4]))
suppressMessages(library(if (case == "gam") "gam" else "mgcv", character.only = TRUE))
set.seed(1)

# Bravington's draws. Clipping the tails only makes them cheaper for R.
bravington <- function(mu) {
  low <- ppois(hauls$egg.count - 1, mu)
  high <- ppois(hauls$egg.count, mu)
  function() {
    donor <- sample(n, replace = TRUE)
    qpois(pmin(runif(n, low[donor], high[donor]), 1 - 1e-15), mu)
  }
}

if (case == "gam") {
  model <- gam(counts, family = quasipoisson, data = hauls)
  draw <- bravington(fitted(model))
  replicate_total <- function() {
    hauls$egg.count <- draw()
    environment(counts) <- environment()
    refit <- gam(counts, family = quasipoisson, data = hauls)
    sum(cells$area * exp(suppressWarnings(predict(refit, cells))))
  }
} else if (case == "delta") {
  found <- as.formula(paste("I(egg.count > 0) ~", arguments[5]))
  presence <- gam(found, family = binomial, data = hauls, method = "REML")
  positive <- gam(counts, family = Gamma("log"), data = hauls[hauls$egg.count > 0, ], method = "REML")
  first <- gam(found, family = binomial, data = hauls, sp = presence$sp, fit = FALSE)
  # Set up once on the hauls with eggs, then given each replicate's rows of the model matrix.
  second <- gam(counts, family = Gamma("log"), data = hauls[hauls$egg.count > 0, ], sp = positive$sp, fit = FALSE)
  at_hauls <- predict(positive, hauls, type = "lpmatrix")
  at_cells <- lapply(list(presence, positive), predict, cells, type = "lpmatrix")
  mu <- as.vector(predict(positive, hauls, type = "response"))
  replicate_total <- function() {
    present <- runif(n) < fitted(presence)
    first$y <- as.numeric(present)
    second$X <- at_hauls[present, ]
    second$y <- mu[present] * rgamma(sum(present), 1 / positive$scale, 1 / positive$scale)
    second$offset <- log(hauls$exposure[present])
    second$w <- rep(1, sum(present))
    second$n <- sum(present)
    second$mf <- second$mf[rep(1, sum(present)), ]
    p <- plogis(at_cells[[1]] %*% coef(gam(G = first, start = coef(presence))))
    sum(cells$area * p * exp(at_cells[[2]] %*% coef(gam(G = second, start = coef(positive)))))
  }
} else {
  model <- gam(counts, family = quasipoisson, data = hauls, method = "REML")
  draw <- bravington(fitted(model))
  setup <- gam(counts, family = quasipoisson, data = hauls, sp = model$sp, fit = FALSE)
  at_cells <- predict(model, cells, type = "lpmatrix")
  replicate_total <- function() {
    if (case == "kept") {
      setup$y <- draw()
      return(sum(cells$area * exp(at_cells %*% coef(gam(G = setup, start = coef(model))))))
    }
    hauls$egg.count <- draw()
    refit <- bam(counts, family = quasipoisson, data = hauls, discrete = TRUE)
    sum(cells$area * predict(refit, cells, type = "response"))
  }
}

totals <- replicate_total()
start <- proc.time()
used <- function() sum((proc.time() - start)[1:2])
while (used() < as.numeric(arguments[3])) totals <- c(totals, replicate_total())
package <- if (case == "gam") "gam" else "mgcv"
cat(used() / (length(totals) - 1), median(totals), paste(package, packageVersion(package)), sep = ";")
