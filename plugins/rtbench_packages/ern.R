invisible(loadNamespace("ern"))
# The package uses forms that dplyr has deprecated, which is nothing that its user can mend.
options(lifecycle_verbosity = "quiet")

# The package takes no table, so this is a gamma with the mean and sd of these weights, whose first is at day 1.
as_gamma <- function(weights, longest) {
  day <- seq_along(weights)
  mean <- sum(day * weights)
  sd <- max(sqrt(sum((day - mean)^2 * weights)), 0.3)
  # It draws the mean and the sd afresh for each realisation, and fails if they cannot vary at all.
  ern::def_dist(
    "gamma", mean = mean, mean_sd = 1e-9, sd = sd, sd_sd = 1e-9, max = min(which(cumsum(weights) >= 0.999)[1], longest)
  )
}

# Its own windows begin on day 2, and it fails on one that ends within the mean generation interval.
# `dropped` is how many of the first days it leaves out, first of the infections and then again of the estimates.
rt_settings <- function(days, settings, span, dropped = 0) {
  mean_interval <- sum(days$generation_weights * (seq_along(days$generation_weights) - 1))
  starts <- max(2, floor(mean_interval) - settings$window_days + 3) + 0:(2 * span)
  if (span <= (needed <- dropped + max(dropped, starts[1] + settings$window_days))) {
    stop("With this delay and generation interval, ern needs more than ", needed, " days")
  }
  config <- EpiEstim::make_config(list(si_distr = days$generation_weights, t_start = starts, t_end = starts))
  list(iter = settings$realisations, CI = 0.95, window = settings$window_days, config.EpiEstim = config)
}

from_counts <- function(days, settings) {
  span <- length(days$cases)
  if (!any(days$filled_cases > 0)) stop("The series has no cases")
  ends <- if (is.null(days$report_steps)) seq_len(span) else which(days$report_steps > 0)
  if (length(ends) < 2) stop("ern needs 2 reports, but one report covers the whole series")
  reports <- data.frame(date = days$dates[ends], value = pmax(diff(c(0, cumsum(days$filled_cases)[ends])), 0))
  # It reads a delay's first day as lag 0. The whole delay is given as the incubation period, and none as reporting.
  delay <- as_gamma(days$delay_weights, span)
  no_delay <- as_gamma(1, span)
  dropped <- floor(delay$mean + no_delay$mean)
  rt <- rt_settings(days, settings, span, dropped)

  fit <- ern::estimate_R_cl(
    reports, dist.repdelay = no_delay, dist.repfrac = ern::def_dist("unif", min = 1, max = 1), dist.incub = delay,
    dist.gi = as_gamma(days$generation_weights[-1], span),
    prm.daily = list(method = "linear", first.agg.period = ends[1]),
    prm.smooth = list(method = "rollmean", align = "center", window = settings$smoothing_days),
    prm.R = rt, silent = TRUE
  )
  # It dates each estimate too early by the days that it dropped, and too late by the longest reporting delay.
  transform(fit$R, date = date + dropped - no_delay$max)
}

from_level <- function(days, settings) {
  sampled <- which(!is.na(days$cases))
  if (length(sampled) < 8 || !any(days$cases[sampled] > 0)) stop("ern needs 8 samples of a level, not all 0")
  span <- diff(range(sampled)) + 1
  rt <- rt_settings(days, settings, span)
  fit <- ern::estimate_R_ww(
    data.frame(date = days$dates[sampled], value = days$cases[sampled]),
    dist.fec = as_gamma(days$delay_weights, span), dist.gi = as_gamma(days$generation_weights[-1], span),
    # A local quadratic needs several samples, and can dip below 0.
    prm.smooth = list(method = "loess", span = max(settings$level_span, 7 / length(sampled)), floor = 1),
    prm.R = rt, silent = TRUE
  )
  # It dates each estimate two days late, or one if it dropped the first day's infections.
  first <- days$dates[sampled[1]]
  transform(fit$R, date = date - if (min(fit$inc$date) > first + 2) 1 else 2)
}

estimate <- function(data, settings) {
  table <- if (data$is_level) from_level(data$daily, settings) else from_counts(data$daily, settings)
  data.frame(date = table$date, mean = table$mean, q0.025 = table$lwr, q0.975 = table$upr)
}
