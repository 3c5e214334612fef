suppressPackageStartupMessages(library(EpiEstim))

estimate <- function(data, settings) {
  steps <- length(data$cases)
  window <- if (is.null(settings$window)) max(1, round(7 / data$step_days)) else settings$window
  imported <- if (is.null(data$imported)) numeric(steps) else ifelse(is.na(data$imported), 0, data$imported)
  incidence <- data.frame(local = data$filled_cases, imported = imported)
  # The package requires that the first step's cases be imported. No window holds that step.
  incidence[1, ] <- c(0, sum(incidence[1, ]))

  ends <- (window + 1):steps
  config <- make_config(list(
    t_start = ends - window + 1, t_end = ends, si_distr = data$generation_weights,
    mean_prior = settings$prior_mean, std_prior = settings$prior_sd
  ))
  fit <- estimate_R(incidence, method = "non_parametric_si", config = config)$R

  # The package reports only some of the levels. Its mean and sd fix the gamma posterior, and so the rest.
  mean <- sd <- rep(NA_real_, steps)
  mean[ends] <- fit[["Mean(R)"]]
  sd[ends] <- fit[["Std(R)"]]
  shape <- (mean / sd)^2
  rate <- mean / sd^2
  result <- list(mean = mean, p_above_1 = pgamma(1, shape, rate, lower.tail = FALSE))
  for (level in data$levels) result[[paste0("q", level)]] <- qgamma(level, shape, rate)
  result
}
