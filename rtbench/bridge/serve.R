# Serves a script's estimate(data, settings), and any estimate_locations(locations, settings), over rtbench's protocol.
# It needs no R package. All of it is local, so that the script's own names cannot clash with these.
local({
  most_warnings <- 5
  most_calls <- 12

  send <- function(name, text = "") {
    writeLines(enc2utf8(paste0("\n@rtbench ", name, " ", gsub("[\r\n]+", " ", text))), useBytes = TRUE)
  }

  read_request <- function(input) {
    lines <- settings <- list()
    repeat {
      line <- readLines(input, n = 1)
      if (length(line) == 0) quit(status = 0)
      words <- strsplit(line, " ", fixed = TRUE)[[1]]
      if (words[1] == "end") break
      if (words[1] == "setting") {
        values <- words[-(1:3)]
        settings[[words[2]]] <- switch(words[3],
          number = as.numeric(values),
          logical = values == "1",
          text = if (length(values)) vapply(values, decode, "", USE.NAMES = FALSE) else ""
        )
      } else {
        lines[[length(lines) + 1]] <- words
      }
    }
    fields <- vapply(lines, `[`, "", 1)
    lines <- stats::setNames(lapply(lines, `[`, -1), fields)
    request <- list(seed = as.numeric(lines[["seed"]]), settings = settings)
    if (!"locations" %in% fields) return(c(request, list(data = read_question(lines))))
    own <- lines[startsWith(fields, "location.")]
    numbers <- as.integer(sub("^location[.]([0-9]+)[.].*", "\\1", names(own)))
    names(own) <- sub("^location[.][0-9]+[.]", "", names(own))
    locations <- lapply(unname(split(own, numbers)), function(one) read_question(c(lines[c("seed", "levels")], one)))
    c(request, list(locations = locations))
  }

  # One series, with its other signals and its history.
  read_question <- function(lines) {
    past <- startsWith(names(lines), "history.")
    data <- read_series(lines[!startsWith(names(lines), "signal.") & !past])
    prefixes <- sub("name$", "", grep("^signal[.][0-9]+[.]name$", names(lines), value = TRUE))
    signals <- lapply(prefixes, function(prefix) read_series(under(lines, prefix)))
    data$signals <- stats::setNames(signals, vapply(signals, `[[`, "", "name"))
    if (any(past)) data$history <- read_question(under(lines, "history."))
    data
  }

  # The lines whose names begin with a prefix, without it.
  under <- function(lines, prefix) {
    own <- lines[startsWith(names(lines), prefix)]
    stats::setNames(own, substring(names(own), nchar(prefix) + 1))
  }

  read_series <- function(lines) {
    read <- function(lines) Map(read_field, names(lines), lines)
    revised <- names(lines) == "revisions"
    by_day <- startsWith(names(lines), "daily.")
    data <- read(lines[!revised & !by_day])
    data$revisions <- do.call(rbind, unname(read(lines[revised])))
    data$daily <- if (any(by_day)) read(under(lines, "daily.")) else data
    data
  }

  read_field <- function(field, words) {
    if (field == "name") return(decode(words))
    values <- as.numeric(words)
    values[is.nan(values)] <- NA
    if (field %in% c("dates", "holidays", "reporting_changes")) as.Date(values, origin = "1970-01-01") else values
  }

  decode <- function(word) `Encoding<-`(utils::URLdecode(word), "UTF-8")

  # `location` begins the names of all the lines, and `prefix` those of one quantity.
  send_result <- function(result, prefix = location, signals = character(), location = "") {
    if (inherits(result, "try-error")) result <- attr(result, "condition")
    if (inherits(result, "error")) stop(conditionMessage(result), call. = FALSE)
    if (is.matrix(result) && !is.null(colnames(result))) result <- as.data.frame(result)
    if (!is.list(result)) result <- list(mean = result)
    if (is.null(names(result))) stop("estimate() must return a vector, a data frame or a named list")
    for (name in names(result)) {
      value <- result[[name]]
      if (name == "notes") {
        for (note in value) send(paste0(location, "note"), note)
      } else if (name %in% c("date", "dates")) {
        days <- if (inherits(value, c("Date", "POSIXt"))) format(value, "%Y-%m-%d") else value
        send(paste0(prefix, "date"), paste(days, collapse = " "))
      } else if (name == "signals") {
        places <- match(names(value), signals)
        if (length(places) < length(value) || anyNA(places)) {
          stop("estimate() must name its signals as data$signals does: ", paste(signals, collapse = ", "))
        }
        for (i in seq_along(places)) {
          send_result(value[[i]], paste0(location, "signal.", places[i], "."), location = location)
        }
      } else if (is.list(value)) {
        send_result(value, paste0(prefix, name, "."), location = location)
      } else if (!is.numeric(value) && !is.logical(value)) {
        stop("estimate() returned ", class(value)[1], " as ", name, ", not numbers")
      } else {
        rows <- if (name == "draws") as.matrix(value) else matrix(value, nrow = 1)
        for (row in seq_len(nrow(rows))) {
          send(paste0(prefix, name), paste(sprintf("%.17g", as.double(rows[row, ])), collapse = " "))
        }
      }
    }
  }

  # One that is an error, or that cannot be sent, costs only itself.
  send_locations <- function(results, locations) {
    if (!is.list(results) || is.data.frame(results) || length(results) != length(locations)) {
      stop("estimate_locations() must return a list with an element for each of the ", length(locations), " locations")
    }
    for (i in seq_along(locations)) {
      location <- paste0("location.", i, ".")
      tryCatch(
        {
          if (is.null(results[[i]])) stop("estimate_locations() returned NULL for this location")
          send_result(results[[i]], signals = names(locations[[i]]$signals), location = location)
        },
        error = function(error) send(paste0(location, "error"), as_sentence(error))
      )
    }
  }

  as_sentence <- function(error) sub("([^.!?])$", "\\1.", trimws(conditionMessage(error)))

  # A function's name, and the line that called it. Its arguments are left out, since they can hold whole series.
  describe_call <- function(call) {
    name <- if (is.function(call[[1]])) "a function" else deparse(call[[1]], nlines = 1)
    line <- attr(call, "srcref")
    if (is.null(line)) name else sprintf("%s (%s:%d)", name, utils::getSrcFilename(line), line[1])
  }

  describe_stack <- function(calls) {
    calls <- vapply(calls, describe_call, "")
    calls <- calls[cumsum(startsWith(calls, ".handleSimpleError")) == 0]
    if (length(calls) > most_calls) calls <- c(calls[1:4], "...", utils::tail(calls, most_calls - 5))
    paste0("R's calls: ", paste(calls, collapse = " > "), ".")
  }

  describe_warnings <- function(warned) {
    more <- length(warned) - most_warnings
    c(sprintf("R warned: %s", utils::head(warned, most_warnings)), if (more > 0) paste("R gave", more, "more warnings."))
  }

  answer <- function(request) {
    data <- request[["data"]]
    locations <- request[["locations"]]
    settings <- request$settings
    # A script with estimate_locations alone gets a single series as its only location.
    together <- is.null(data) || is.null(estimate)
    if (together && !is.null(data)) locations <- list(c(data, list(offset = 0, is_total = 0)))
    method <- if (together) estimate_locations else estimate
    warned <- stack <- character()
    on_warning <- function(condition) {
      # A script can ask for warnings to be errors, or to be ignored.
      if (getOption("warn") >= 2) return()
      if (getOption("warn") >= 0) warned <<- union(warned, conditionMessage(condition))
      tryInvokeRestart("muffleWarning")
    }
    on_error <- function(condition) {
      calls <- sys.calls()
      first <- Position(function(frame) identical(sys.function(frame), method), seq_along(calls))
      if (!is.na(first)) stack <<- describe_stack(calls[first:(length(calls) - 1)])
    }
    tryCatch(
      {
        if (is.null(method)) stop("To model locations, define estimate_locations <- function(locations, settings)")
        with_settings <- length(formals(method)) > 1
        result <- withCallingHandlers(
          if (together) {
            if (with_settings) estimate_locations(locations, settings) else estimate_locations(locations)
          } else {
            if (with_settings) estimate(data, settings) else estimate(data)
          },
          warning = on_warning, error = on_error
        )
        if (is.null(data)) {
          send_locations(result, locations)
        } else {
          send_result(if (together) result[[1]] else result, signals = names(data$signals))
        }
        for (note in describe_warnings(warned)) send("note", note)
      },
      error = function(error) send("error", paste(c(as_sentence(error), stack, describe_warnings(warned)), collapse = " "))
    )
  }

  script <- commandArgs(trailingOnly = TRUE)[1]
  options(warn = 1)  # R would hold back a warning from loading the script until it exits.
  source(script, local = globalenv(), chdir = TRUE, encoding = "UTF-8", keep.source = TRUE)
  estimate <- get0("estimate", globalenv(), mode = "function")
  estimate_locations <- get0("estimate_locations", globalenv(), mode = "function")
  if (is.null(estimate) && is.null(estimate_locations)) {
    stop(basename(script), " must define estimate <- function(data, settings)", call. = FALSE)
  }

  input <- file("stdin", open = "r")
  send("protocol", "1")
  repeat {
    send("end")
    flush(stdout())
    request <- read_request(input)
    set.seed(request$seed)
    answer(request)
  }
})
