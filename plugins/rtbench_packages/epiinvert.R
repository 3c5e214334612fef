invisible(loadNamespace("EpiInvert"))

# The package begins on the day of the 100th case, and crashes R if fewer than 20 days are left.
first_cases <- 100
fewest_days <- 20
# It fits again without each of the last 3 days, to see how much Rt is revised.
refits <- 3

# The package drops last days that look unreported, and then dates the rest as if it had not.
last_day_kept <- function(cases) {
  last <- max(0, which(cases > 0))
  for (day in utils::tail(seq_len(max(last - 1, 0)), 7)) {
    if (all(50 * cases[(day + 1):last] <= cases[day])) return(last_day_kept(cases[1:day]))
  }
  last
}

estimate <- function(data, settings) {
  days <- data$daily
  weekly <- data$step_days == 7
  # From weekly counts the package makes days by even shares.
  cases <- if (weekly) rep(data$filled_cases / 7, each = 7) else days$filled_cases
  last <- last_day_kept(cases)
  shortest <- min(vapply(0:refits, function(cut) last_day_kept(cases[seq_len(max(last - cut, 0))]), 0))
  if (shortest - sum(cumsum(cases) < first_cases) < fewest_days) {
    stop("EpiInvert needs ", fewest_days + refits, " days of cases, counted from the day of the ", first_cases, "th case")
  }

  config <- EpiInvert::select_params(list(
    si_distr = days$generation_weights, shift_si_distr = 0, incidence_weekly_aggregated = weekly,
    max_time_interval = settings$max_days, Rt_regularization_weight = settings$smoothness,
    seasonality_regularization_weight = settings$weekday_smoothness
  ))
  # It insists on one holiday, and this is its own way to say that there is none.
  holidays <- if (weekly || is.null(days$holidays)) "1000-01-01" else format(days$holidays)
  counts <- if (weekly) data$filled_cases[seq_len(last / 7)] else cases[seq_len(last)]
  utils::capture.output(fit <- EpiInvert::EpiInvert(counts, format(days$dates[last]), holidays, config))

  rt <- pmax(fit$Rt, 0)
  list(
    date = utils::tail(days$dates[seq_len(last)], length(rt)),
    median = rt, q0.025 = pmax(rt - fit$Rt_CI95, 0), q0.975 = rt + fit$Rt_CI95,
    notes = if (length(rt) == settings$max_days && last > length(rt)) {
      paste("EpiInvert used only the last", length(rt), "days. For more, raise max_days.")
    }
  )
}
