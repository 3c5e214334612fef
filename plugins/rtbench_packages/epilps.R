invisible(loadNamespace("EpiLPS"))

# The package's Newton iteration has no limit, and on some series it never converges.
within_seconds <- function(seconds, fit) {
  used <- function() sum(proc.time()[1:2])
  deadline <- used() + seconds
  setTimeLimit(cpu = seconds)
  on.exit(setTimeLimit())
  withCallingHandlers(fit, error = function(condition) {
    if (used() >= deadline) stop("EpiLPS did not finish in ", seconds, " s. Try other splines, or more cpu_seconds")
  })
}

estimate <- function(data, settings) {
  days <- data$daily
  # The package would put the mean of the whole series in place of a missing first day.
  cases <- days$filled_cases
  if (!any(cases > 0)) stop("The series has no cases")
  # It takes the interval from lag 1, with two lags at least, and fewer than the series has days.
  interval <- head(c(days$generation_weights[-1], 0), length(cases) - 1)
  splines <- if (is.null(settings$splines)) min(max(30, length(cases) %/% 5), 100) else settings$splines

  fit <- within_seconds(settings$cpu_seconds, switch(settings$method,
    map = EpiLPS::estimR(cases, interval, K = splines),
    mcmc = EpiLPS::estimRmcmc(
      cases, interval, K = splines, niter = settings$iterations, burnin = settings$burn_in, progressbar = FALSE
    )
  ))
  if (isFALSE(fit$optimconverged)) warning("EpiLPS's search for the penalty and the dispersion did not converge.")

  table <- fit$RLPS
  result <- data.frame(date = days$dates, mean = table$R)
  for (column in grep("^Rq", names(table), value = TRUE)) result[[sub("R", "", column)]] <- table[[column]]
  # Its first value is a count, and the next are far too high, until half of the first cases' offspring are due.
  result[seq_along(cases) >= which(cases > 0)[1] + which(cumsum(days$generation_weights) >= 0.5)[1] - 1, ]
}
