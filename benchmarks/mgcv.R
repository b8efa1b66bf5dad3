# The classic recipe: Rscript mgcv.R default|tuned POLICIES.csv CENTRES.csv OUT.csv
suppressMessages(library(mgcv))
args <- commandArgs(trailingOnly = TRUE)
policies <- read.csv(args[2], colClasses = c(district = "character"))
centres <- read.csv(args[3], colClasses = c(district = "character"))
tuned <- args[1] == "tuned"
k <- if (tuned) min(200, length(unique(policies$district)) - 1) else -1
method <- if (tuned) "REML" else "GCV.Cp"

by_district <- function(values) {
  sums <- rowsum(values, policies$district)
  merge(data.frame(district = rownames(sums), sums), centres)
}
relativity <- function(model) exp(predict(model, cbind(centres, pred_claims = 1)))

totals <- by_district(policies[c("claims", "pred_claims")])
centres$frequency <- relativity(gam(
  claims ~ s(lat, lon, bs = "sos", k = k) + offset(log(pred_claims)),
  family = poisson, data = totals, method = method
))
if ("cost" %in% names(policies)) {
  totals <- by_district(data.frame(claims = policies$claims, ratio = policies$cost / policies$pred_mean_cost))
  totals <- totals[totals$claims > 0, ]
  centres$severity <- relativity(gam(
    ratio / claims ~ s(lat, lon, bs = "sos", k = k),
    family = Gamma(link = "log"), weights = claims, data = totals, method = method
  ))
}
write.csv(centres, args[4], row.names = FALSE)
