# Rscript epinow2_directly.R CASE PROGRAM: a user's own call, on the tables in the working folder.
suppressMessages(library(EpiNow2))
case <- commandArgs(TRUE)[1]
sources <- system.file("stan", package = "EpiNow2")
if (case != "sampler") {
  model <- cmdstanr::cmdstan_model(
    file.path(sources, "estimate_infections.stan"),
    exe_file = commandArgs(TRUE)[2], include_paths = sources, dry_run = TRUE
  )
  invisible(model$variables())
}
counts <- read.csv("counts.csv", colClasses = c("Date", "numeric"))
table_of <- function(name) NonParametric(scan(name, quiet = TRUE))
interval <- gt_opts(table_of("interval"))
delay <- delay_opts(table_of("delay"))

set.seed(1)
fit <- switch(case,
  daily = estimate_infections(
    counts, interval, delay, trunc_opts(table_of("truncation")),
    stan = stan_opts(model, method = "laplace", draws = 40)
  ),
  weekly = estimate_infections(
    fill_missing(counts, missing_dates = "accumulate", initial_accumulate = 7), interval, delay,
    obs = obs_opts(week_effect = FALSE), forecast = forecast_opts(horizon = 14, accumulate = 7),
    stan = stan_opts(model, method = "laplace", draws = 40)
  ),
  sampler = estimate_infections(
    counts, interval, delay, rt = rt_opts(rw = 7), gp = NULL, stan = stan_opts(chains = 2, samples = 40, warmup = 30)
  )
)
write.csv(get_samples(fit)[!is.na(date), c("variable", "date", "sample", "value")], "draws.csv", row.names = FALSE)
