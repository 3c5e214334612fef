invisible(loadNamespace("estimateR"))
# The package uses forms that tidyselect has deprecated, which is nothing that its user can mend.
options(lifecycle_verbosity = "quiet")

# Counts scaled up for the reports that are still to come. The package drops the days of which little is in.
completed <- function(counts, completeness) {
  if (all(completeness > 1 - 1e-9)) return(counts)
  estimateR::nowcast(counts, delay_until_final_report = pmax(diff(c(0, rev(completeness), 1)), 0))$values
}

estimate <- function(data, settings) {
  days <- data$daily
  imported <- ifelse(is.na(days$imported), 0, days$imported)
  fit <- estimateR::get_block_bootstrapped_estimate(
    completed(days$filled_cases, days$completeness),
    import_incidence_data = if (any(imported > 0)) completed(imported, days$completeness),
    delay = c(days$delay_weights, 0), ref_date = days$dates[1],
    method = "non_parametric_si", si_distr = days$generation_weights,
    N_bootstrap_replicates = settings$bootstraps, combine_bootstrap_and_estimation_uncertainties = settings$combine,
    data_points_incl = settings$smoothing_days, estimation_window = settings$window_days,
    mean_Re_prior = settings$prior_mean
  )
  data.frame(
    date = fit$date, median = fit$Re_estimate, q0.025 = fit$CI_down_Re_estimate, q0.975 = fit$CI_up_Re_estimate
  )
}
