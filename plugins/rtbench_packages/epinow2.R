invisible(loadNamespace("EpiNow2"))
# Its advice on speed comes once in a session, so a fit's notes would depend on the fits before it.
options(rlib_warning_verbosity = "quiet")

# A count of which this share is in is left as it is, since the package's nowcast would only add noise to it.
nearly_complete <- 0.99

# The package compiles its model again in each R process, for over a minute, unless it is given one.
compiled_model <- function(folder) {
  if (is.null(cmdstanr::cmdstan_version(error_on_NA = FALSE))) {
    stop("cmdstanr finds no CmdStan. In R, run cmdstanr::install_cmdstan(), or set CMDSTAN to its folder")
  }
  sources <- system.file("stan", package = "EpiNow2")
  files <- sort(list.files(sources, "[.]stan$", recursive = TRUE, full.names = TRUE), method = "radix")
  built_from <- tempfile()
  cmdstan <- c(cmdstanr::cmdstan_path(), format(cmdstanr::cmdstan_version()))
  writeLines(c(tools::md5sum(files), cmdstan, R.version$platform), built_from)
  name <- paste0("estimate_infections-", tools::md5sum(built_from), if (.Platform$OS.type == "windows") ".exe")
  kept <- file.path(if (is.null(folder)) tempdir() else folder, name)
  open <- function(program) {
    # A dry run tells cmdstanr where the included files are, and never compiles over the kept program.
    model <- cmdstanr::cmdstan_model(
      file.path(sources, "estimate_infections.stan"), exe_file = program, include_paths = sources, dry_run = TRUE
    )
    model$variables()
    model
  }
  if (!file.exists(kept) || !runs(kept)) {
    message("Compiling EpiNow2's model, which takes a few minutes the first time.")
    program <- EpiNow2::epinow2_cmdstan_model()$exe_file()
    if (!keep(program, kept)) return(open(program))
  }
  open(kept)
}

# A kept program may be damaged, or have lost the libraries that it was linked to.
runs <- function(program) {
  tryCatch(grepl("stan_version", processx::run(program, "info")$stdout), error = function(error) FALSE)
}

# Through a rename, so that no other process sees half a file.
keep <- function(program, path) {
  dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
  partial <- tempfile("partial", dirname(path))
  on.exit(unlink(partial))
  suppressWarnings(file.copy(program, partial) && file.rename(partial, path)) && runs(path)
}

model <- NULL

stan_options <- function(settings) {
  if (settings$method == "laplace" || settings$backend == "cmdstanr") {
    if (is.null(model)) model <<- compiled_model(settings$model_folder)
    chosen <- list(object = model)
  } else {
    chosen <- list()
  }
  if (settings$method == "laplace") {
    chosen$trials <- settings$trials
    chosen$draws <- settings$samples
  } else {
    chosen <- c(chosen, settings[intersect(c("chains", "samples", "warmup"), names(settings))], cores = 1)
  }
  function() do.call(EpiNow2::stan_opts, c(chosen, method = settings$method))
}

# The series from the first report that begins within its last `max_days` days.
recent_part <- function(data, max_days) {
  steps <- seq_along(data$cases)
  starts <- if (is.null(data$report_steps)) steps else (steps - data$report_steps + 1)[data$report_steps > 0]
  first <- min(starts[(length(steps) - starts + 1) * data$step_days <= max_days], max(starts))
  days <- seq_along(data$daily$dates) > (first - 1) * data$step_days
  for (name in c("cases", "dates", "completeness", "report_steps")) data[[name]] <- data[[name]][steps >= first]
  for (name in c("dates", "completeness")) data$daily[[name]] <- data$daily[[name]][days]
  data
}

# The day on which each report ends, counted from 1, its length in days, and its count.
reports_of <- function(data) {
  steps <- if (is.null(data$report_steps)) rep(1, length(data$cases)) else data$report_steps
  last <- which(steps > 0)
  counts <- round(as.numeric(rowsum(data$cases, rep(last, steps[last]))))
  ends <- last * data$step_days
  # The package's likelihood fails on a report of which nothing can be in yet.
  counts[rowsum(data$completeness, rep(last, steps[last])) == 0] <- NA
  if (all(is.na(counts))) stop("The series has no counts")
  if (any(counts > .Machine$integer.max, na.rm = TRUE)) stop("EpiNow2 takes no count above ", .Machine$integer.max)
  data.frame(end = ends, days = diff(c(0, ends)), count = counts)
}

# The share of a day's count that arrives at each lag, where lag 0 is all that the last day has now.
truncation_of <- function(completeness) {
  if (all(completeness > 1 - 1e-9)) return(EpiNow2::trunc_opts())
  arriving <- pmax(diff(c(0, rev(completeness[completeness <= 1 - 1e-9]), 1)), 0)
  EpiNow2::trunc_opts(EpiNow2::NonParametric(arriving))
}

fit_package <- function(data, reports, settings, stan) {
  days <- data$daily
  counts <- data.frame(date = days$dates[reports$end], confirm = reports$count)
  if (any(reports$days > 1)) {
    counts <- EpiNow2::fill_missing(counts, missing_dates = "accumulate", initial_accumulate = reports$days[1])
  }
  delayed <- length(days$delay_weights) > 1
  EpiNow2::estimate_infections(
    counts,
    generation_time = EpiNow2::gt_opts(EpiNow2::NonParametric(days$generation_weights)),
    delays = if (delayed) EpiNow2::delay_opts(EpiNow2::NonParametric(days$delay_weights)) else EpiNow2::delay_opts(),
    truncation = truncation_of(days$completeness),
    rt = EpiNow2::rt_opts(rw = if (settings$weekly_walk) 7 else 0),
    gp = if (!settings$weekly_walk) EpiNow2::gp_opts(alpha = EpiNow2::Normal(mean = 0, sd = settings$alpha_sd)),
    obs = EpiNow2::obs_opts(week_effect = any(reports$days[!is.na(reports$count)] < 7)),
    forecast = EpiNow2::forecast_opts(horizon = days$horizon, accumulate = data$step_days),
    stan = stan(),
    verbose = FALSE
  )
}

# A matrix for each variable, with a row per draw. The package's get_samples gives the same values, but takes longer
# than a Laplace fit, and with cmdstanr it shuffles each variable apart from the others.
draws_of <- function(fit, variables) {
  table <- if (inherits(fit, "stanfit")) {
    as.matrix(fit, pars = variables)
  } else {
    do.call(rbind, lapply(fit$output_files(), read_draws, variables))
  }
  owner <- sub("[.[].*", "", colnames(table))
  sapply(variables, function(variable) unname(table[, owner == variable, drop = FALSE]), simplify = FALSE)
}

read_draws <- function(file, variables) {
  text <- gsub("(?m)^#.*\n", "", readChar(file, file.size(file), useBytes = TRUE), perl = TRUE, useBytes = TRUE)
  header <- strsplit(sub("(?s)\r?\n.*", "", text, perl = TRUE, useBytes = TRUE), ",", fixed = TRUE)[[1]]
  wanted <- which(sub("[.].*", "", header) %in% variables)
  as.matrix(data.table::fread(text = text, select = list(numeric = wanted), header = TRUE, sep = ",", nThread = 1))
}

summarised <- function(draws, levels) {
  draws[, !is.finite(colSums(draws))] <- NA
  quantiles <- apply(draws, 2, stats::quantile, levels, names = FALSE, na.rm = TRUE)
  c(list(mean = colMeans(draws)), stats::setNames(asplit(quantiles, 1), paste0("q", levels)))
}

result_of <- function(fit, data, reports) {
  draws <- draws_of(fit$fit, c("R", "infections", "reports", "imputed_reports"))
  days <- seq_along(data$daily$dates)
  by_step <- function(by_day) {
    if (data$step_days == 1) by_day else unname(t(rowsum(t(by_day), (days - 1) %/% data$step_days)))
  }
  rt <- by_step(draws$R[, days, drop = FALSE]) / data$step_days
  if (!any(is.finite(colSums(rt)))) stop("EpiNow2's draws of Rt are not finite")
  counts <- function(by_day) c(list(date = data$dates), summarised(by_step(by_day), data$levels))
  result <- list(
    date = data$dates,
    draws = rt,
    infections = counts(draws$infections[, fit$args$seeding_time + days, drop = FALSE]),
    expected_cases = counts(draws$reports[, days, drop = FALSE])
  )
  # It simulates each report in full, and then each step of the forecast.
  simulated <- draws$imputed_reports
  if (data$horizon > 0) result$forecast <- list(draws = simulated[, -seq_len(nrow(reports)), drop = FALSE])
  if (any(arriving <- data$completeness < nearly_complete)) {
    steps <- reports$days / data$step_days
    report <- rep(seq_along(steps), steps)
    report <- report[late <- report %in% report[arriving]]
    shares <- sweep(simulated[, report, drop = FALSE], 2, steps[report], "/")
    result$nowcast <- list(date = data$dates[late], draws = shares)
  }
  result
}

estimate <- function(data, settings) {
  all_days <- length(data$daily$dates)
  if (!is.null(settings$max_days)) data <- recent_part(data, settings$max_days)
  days <- length(data$daily$dates)
  notes <- if (days < all_days) paste("EpiNow2 used only the last", days, "days. For more, raise max_days.")
  reports <- reports_of(data)
  stan <- stan_options(settings)
  # Each fit through cmdstanr leaves megabytes of files until R ends.
  temporary <- function() list.files(tempdir(), full.names = TRUE)
  before <- temporary()
  on.exit(unlink(setdiff(temporary(), before), recursive = TRUE))
  # Opening the model draws random numbers, in a process's first fit only.
  set.seed(data$seed)
  # The package tries again where its search for the mode fails, so that is nothing to warn of.
  on_warning <- function(condition) {
    retried <- settings$method == "laplace" && startsWith(conditionMessage(condition), "Fitting finished unexpectedly")
    if (retried) invokeRestart("muffleWarning")
  }
  utils::capture.output(fit <- tryCatch(
    withCallingHandlers(suppressMessages(fit_package(data, reports, settings, stan)), warning = on_warning),
    error = function(error) error
  ))
  if (!inherits(fit, "error")) return(c(result_of(fit, data, reports), list(notes = notes)))
  if (!startsWith(conditionMessage(fit), "Approximate inference failed")) return(fit)
  # Stan names the temporary file that the model was compiled from, which is long gone.
  said <- gsub("'[^']*[.]stan'", "the model", conditionMessage(fit))
  simpleError(paste(
    "EpiNow2's experimental Laplace approximation failed from each of", settings$trials + 1, "random starts.",
    "Try more trials, a shorter series or method=sampling.", "The package said:", said
  ))
}
