invisible(loadNamespace("R0"))

# The package holds days * days * simulations numbers at once. This many take 160 MB.
most_numbers <- 2e7

estimate <- function(data, settings) {
  days <- data$daily
  # It simulates whole cases. Rounding their running sum loses none.
  whole <- function(counts) diff(c(0, round(cumsum(counts))))
  local <- whole(days$filled_cases)
  imported <- if (is.null(days$imported)) 0 * local else whole(ifelse(is.na(days$imported), 0, days$imported))
  recent <- seq_along(local) > length(local) - settings$max_days
  used <- which(cumsum(recent & local + imported > 0) > 0)
  if (length(used) < 3) stop("R0 needs 3 days, counted from the first case")
  if (max(local) > .Machine$integer.max) stop("R0 takes at most ", .Machine$integer.max, " cases a day")
  span <- length(used)

  # It fails on a case that no earlier one could have infected, and advises a longer generation interval for that.
  weights <- c(0, pmax(c(days$generation_weights[-1], numeric(span)), 1e-12))
  simulations <- settings$simulations
  if (is.null(simulations)) simulations <- min(max(most_numbers %/% span^2, 20), 1000)
  fit <- withCallingHandlers(
    R0::estimate.R(
      local[used], R0::generation.time("empirical", weights / sum(weights)), methods = "TD", begin = 1L, end = span,
      import = imported[used], n.t0 = local[used[1]], correct = settings$correct_censoring, nsim = simulations
    )$estimates$TD,
    # Two of these come with nearly every fit, and say nothing of its result. A note below replaces the third.
    warning = function(condition) {
      if (grepl("several minutes|standardized|nsim", conditionMessage(condition))) invokeRestart("muffleWarning")
    }
  )

  # It writes 0 where it has no estimate: on a day without cases, and on the last day.
  kept <- (local + imported)[used] > 0 & seq_len(span) < span
  rt <- unname(fit$R[kept])
  list(
    date = days$dates[used][kept],
    # With a few cases, the simulated interval can miss the exact mean.
    median = rt, q0.025 = pmin(fit$conf.int$lower[kept], rt), q0.975 = pmax(fit$conf.int$upper[kept], rt),
    notes = c(
      if (!all(recent)) paste("R0 used only the last", settings$max_days, "days. For more, raise max_days."),
      if (simulations < 1000) paste("R0's interval is from", simulations, "simulations. Its authors advise 1,000 at least.")
    )
  )
}
