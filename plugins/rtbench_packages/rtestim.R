invisible(loadNamespace("rtestim"))

estimate <- function(data, settings) {
  steps <- if (settings$daily) data$daily else data
  # The package fails on leading zeros. It takes uneven steps, so missing ones are left out.
  used <- which(!is.na(steps$cases) & cumsum(!is.na(steps$cases) & steps$cases > 0) > 0)
  if (length(used) == 0) stop("The series has no cases")
  # It fails too on a case that no earlier one could have caused, so the series begins at the last of those.
  with_cases <- used[steps$cases[used] > 0]
  longest_interval <- max(which(data$daily$generation_weights > 0)) - 1
  known_zeros <- diff(match(with_cases, used)) - 1
  unexplained <- with_cases[-1][known_zeros * steps$step_days >= longest_interval]
  notes <- NULL
  if (length(unexplained) > 0) {
    notes <- "rtestim cannot fit across a gap longer than the generation interval, so it begins after the last one."
    used <- used[used >= max(unexplained)]
  }
  span <- used[1]:max(used)
  days <- used * steps$step_days

  fit <- withCallingHandlers(
    rtestim::cv_estimate_rt(
      steps$cases[used], x = days, korder = settings$degree, nfold = settings$folds,
      regular_splits = settings$regular_folds, nsol = settings$penalties, maxiter = settings$iterations,
      # This is its name for the generation interval, from lag 0. It is by day even where the counts are by week.
      delay_distn = head(data$daily$generation_weights, diff(range(days)) + 1), delay_distn_periodicity = 1
    ),
    # No series has infection pressure on its first day, so the first of these warnings comes with every fit. The
    # second comes when no penalty has a score.
    warning = function(condition) {
      expected <- grepl("weighted_past_counts|no non-missing arguments to max", conditionMessage(condition))
      if (expected) invokeRestart("muffleWarning")
    }
  )
  if (length(fit$lambda.min) == 0) {
    stop("rtestim's cross-validation could score no penalty, as happens when a day has no infection pressure")
  }
  penalty <- if (settings$rule == "min") "lambda.min" else "lambda.1se"
  band <- rtestim::confband(fit, penalty, level = 1 - 2 * data$levels[data$levels < 0.5])

  on_each_step <- function(values) approx(used, values, span, na.rm = FALSE)$y
  result <- data.frame(date = steps$dates[span], median = on_each_step(band$fit))
  for (column in grep("%$", names(band), value = TRUE)) {
    result[[paste0("q", as.numeric(sub("%", "", column)) / 100)]] <- on_each_step(band[[column]])
  }
  c(result, list(notes = notes))
}
