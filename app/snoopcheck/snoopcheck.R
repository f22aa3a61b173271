# Contribute maxima to a snoopcheck study from R. The models never leave this machine.
#
#   Rscript snoopcheck.R [--scores] [--histogram | --exact | --publish] STUDY FILE.csv [NAME]
#   source("snoopcheck.R"); snoopcheck_submit("STUDY", models, scores = FALSE)
#
# `models` is a data frame: the periods, spelt as the study spells them, then a column for each
# model. With `scores`, which any study takes, it holds each period's score as you worked it out,
# and the benchmark's in a column "benchmark". Scores are on the study's scale, if it has a
# transform. For a win rate they are the shares won, of which the benchmark's is 0.5.
# Maxima from which the service could work out a model go as a histogram, unless you say `exact`
# or `publish`. Either replaces your team's earlier histograms whose models it holds.
# Needs the packages curl and jsonlite, and SNOOPCHECK_URL and SNOOPCHECK_TOKEN.

snoopcheck_request <- function(route, body = NULL) {
  handle <- curl::new_handle()
  curl::handle_setheaders(handle, "Content-Type" = "application/json",
                          Authorization = paste("Bearer", Sys.getenv("SNOOPCHECK_TOKEN")))
  if (!is.null(body)) curl::handle_setopt(handle, copypostfields = body)
  url <- sub("/$", "", Sys.getenv("SNOOPCHECK_URL", "http://127.0.0.1:8000"))
  # A proxy cannot reach this machine, and must not see the token.
  if (grepl("^https?://(localhost|127\\.[0-9.]+|\\[::1\\])(:|/|$)", url, ignore.case = TRUE))
    curl::handle_setopt(handle, noproxy = "*")
  answer <- curl::curl_fetch_memory(paste0(url, route), handle)
  text <- rawToChar(answer$content)
  Encoding(text) <- "UTF-8"
  if (answer$status_code >= 300) stop(jsonlite::parse_json(text)$detail, call. = FALSE)
  text
}

snoopcheck_table <- function(route) {
  read.csv(text = snoopcheck_request(route), check.names = FALSE, colClasses = "character",
           na.strings = character())
}

# The row of `models` for each of the study's periods.
snoopcheck_rows <- function(study, periods, models) {
  labels <- models[[1]]
  labels <- if (is.numeric(labels)) sprintf("%.15g", labels) else as.character(labels)
  if (study$period_kind == "date") labels <- sub("T00:00:00$", "", sub(" ", "T", labels))
  if (anyDuplicated(labels))
    stop("Period ", labels[anyDuplicated(labels)], " appears more than once. Give one row a ",
         "period; on a panel, the mean score of its forecasts.", call. = FALSE)
  rows <- match(periods, labels)
  if (anyNA(rows)) stop("Period ", periods[is.na(rows)][1], " is missing.", call. = FALSE)
  rows
}

snoopcheck_finite <- function(scores, model, periods) {
  if (!all(is.finite(scores)))
    stop("Model '", model, "' has no finite score in period ", periods[!is.finite(scores)][1], ".",
         call. = FALSE)
  scores
}

# Each model's gain minus the benchmark's, in the study's order of periods.
snoopcheck_advantages <- function(study, data, models) {
  gain <- switch(study$score,
    gain = function(x, y) x,
    loss = function(x, y) -x,
    squared_error = function(x, y) -(y - x)^2,
    absolute_error = function(x, y) -abs(y - x),
    position = function(x, y) log1p(x * y))
  if (is.null(gain) || !study$criterion %in% c("mean", "win_rate") || study$cost != 0 ||
      anyDuplicated(data[[1]]) || !is.null(study$scale))
    stop("This script scores models only with one row a period, mean gains or win rates and no ",
         "costs, under gain, loss, squared_error, absolute_error or position. Work out each ",
         "period's score yourself, and send those with --scores (in R, scores = TRUE).",
         call. = FALSE)
  if (!is.null(study$transform)) {
    untransformed <- gain
    forward <- function(x) list(log = log, sqrt = sqrt)[[study$transform]](pmax(x, 0) + study$offset)
    gain <- function(x, y) {
      if (study$score == "loss") x[x < 0] <- NA  # Only a forecast below 0 counts as 0.
      untransformed(forward(x), forward(y))
    }
  }
  rows <- snoopcheck_rows(study, data[[1]], models)
  target <- if (is.null(study$price)) study$target else paste0("return(", study$price, ")")
  column <- function(name) {
    if (is.character(name)) as.numeric(data[[match(tolower(name), tolower(names(data)))]]) else name
  }
  # Taken for a model, the target would foresee itself.
  plain <- function(names) tolower(make.names(names))
  own <- plain(names(models)) %in% plain(c(names(data)[-1], study$price))
  chosen <- setdiff(which(!own), 1)
  if (!length(chosen)) stop("There are no models.", call. = FALSE)
  benchmark <- gain(column(study$benchmark), column(target))
  found <- vapply(chosen, function(k) {
    own <- suppressWarnings(gain(as.numeric(as.vector(models[[k]]))[rows], column(target)))
    d <- snoopcheck_finite(own - benchmark, names(models)[k], data[[1]])
    if (study$criterion == "mean") d else sign(d) * (abs(d) > 1e-9 * pmax(abs(own), abs(benchmark))) / 2
  }, numeric(nrow(data)))
  structure(found, public = cbind(rep_len(benchmark, nrow(data)), column(target)))
}

# The same from scores. `benchmark` is the study's table of the benchmark's scores.
snoopcheck_scored <- function(study, benchmark, models) {
  periods <- benchmark[[1]]
  kind <- names(benchmark)[2]
  expected <- as.numeric(benchmark[[2]])
  rows <- snoopcheck_rows(study, periods, models)
  scores <- function(k) {
    values <- suppressWarnings(as.numeric(as.vector(models[[k]])))
    snoopcheck_finite(values[rows], names(models)[k], periods)
  }
  # Scores on another scale, or with the other sign, would give a wrong verdict for every team.
  plain <- function(names) tolower(make.names(names))
  own <- setdiff(which(plain(names(models)) %in% plain(c("benchmark", study$benchmark))), 1)
  if (!length(own))
    stop("Add a column 'benchmark' with the benchmark's ", kind, " in each period, worked out ",
         "like the models'. It shows that you score as the study does.", call. = FALSE)
  for (k in own) {
    wrong <- which(abs(scores(k) - expected) > 1e-6 * (abs(expected) + mean(abs(expected))))[1]
    if (!is.na(wrong))
      stop("In period ", periods[wrong], " column '", names(models)[k], "' has ", scores(k)[wrong],
           ", but the benchmark's ", kind, " under ", study$score,
           if (!is.null(study$transform)) paste0(", after ", study$transform, "(x + ", study$offset, "),"),
           " is ", expected[wrong],
           ". Score as the study does, to seven digits: GET /v1/studies/", study$name,
           "/benchmark has every period's.", call. = FALSE)
  }
  chosen <- setdiff(which(!plain(names(models)) %in% plain(c(study$target, study$price))), c(1, own))
  if (!length(chosen)) stop("There are no models.", call. = FALSE)
  for (k in chosen) if (study$criterion == "win_rate" && any(abs(scores(k) - 0.5) > 0.5))
    stop("Model '", names(models)[k], "' has a score outside 0 to 1. This study takes the share ",
         "of each period's cases that it won, with ties as halves.", call. = FALSE)
  # Less the sender's own column, so that a model equal to the benchmark has no advantage at all.
  (vapply(chosen, scores, expected) - scores(own[1])) * if (kind == "loss") -1 else 1
}

# A criterion takes the advantages and `means`, which gives each column's mean in the sample (row 1)
# and in each resample. It returns its statistic in the same rows, and its influence series.
snoopcheck_sharpe <- function(benchmark, risk_free) function(d, means) {
  excess <- cbind(benchmark, d + benchmark, deparse.level = 0)
  returns <- excess + risk_free
  m <- means(excess)
  squares <- means(returns^2)
  variance <- squares - (m + means(cbind(risk_free))[, 1])^2
  variance[sweep(variance, 2, 1e-10 * squares[1, ], "<=")] <- Inf  # A flat return has the ratio 0.
  ratios <- m / sqrt(variance)
  surprise <- t(sweep(returns, 2, colMeans(returns))^2) / variance[1, ] - 1
  influence <- t((t(excess) - m[1, ]) / sqrt(variance[1, ]) - ratios[1, ] / 2 * surprise)
  lapply(list(statistic = ratios, influence = influence), function(x) x[, -1, drop = FALSE] - x[, 1])
}

snoopcheck_alpha <- function(factors, refit) function(d, means) {
  centred <- sweep(factors, 2, colMeans(factors))
  spread <- sqrt(colMeans(centred^2))
  f <- sweep(centred, 2, spread, "/")
  origin <- colMeans(factors) / spread
  with_each <- function(x) lapply(seq_len(ncol(f)), function(i) means(x * f[, i]))
  gap <- means(d)
  centres <- means(f)
  products <- with_each(d)
  squares <- with_each(f)
  covariance <- function(parts, level, b) {
    do.call(rbind, lapply(parts, function(part) part[b, ])) - outer(centres[b, ], level[b, ])
  }
  # Along a factor that does not vary in a resample, the betas stay those of the sample.
  precision <- function(b) {
    with(eigen(covariance(squares, centres, b), symmetric = TRUE),
         vectors %*% (t(vectors) / ifelse(values > 1e-10, values, Inf)))
  }
  betas <- precision(1) %*% covariance(products, gap, 1)
  alphas <- do.call(rbind, lapply(seq_len(nrow(gap)), function(b) {
    unexplained <- covariance(products, gap, b) - covariance(squares, centres, b) %*% betas
    gap[b, ] - (centres[b, ] + origin) %*% (betas + refit * precision(b) %*% unexplained)
  }))
  # A mix of the factors has no alpha, and its rounding errors must not be studentized.
  alphas[, apply(abs(alphas), 2, max) <= 1e-10 * apply(abs(gap), 2, max)] <- 0
  leverage <- as.vector(1 - refit * f %*% precision(1) %*% origin)
  list(statistic = alphas, influence = (sweep(d, 2, gap[1, ]) - f %*% betas) * leverage)
}

# By how much the variance of a mean exceeds what blocks of length L find.
snoopcheck_inflation <- function(phi, n, L, fixed) {
  phi <- pmin(pmax(phi + (1 + 3 * phi) / n, 0), 0.97)
  kept <- phi * (1 - 1 / L)
  if (fixed) (1 - 2 * phi * (1 - phi^L) / (L * (1 - phi^2)))^-1.25
  else ((1 + phi) / (1 - phi) * (1 - kept) / (1 + kept))^1.25
}

# The observed t statistics of the robust form, as docs/methods/protocol.md defines them.
snoopcheck_robust_t <- function(t, phi, n, plan) {
  L <- plan$block_length
  lag <- 0:(n - 1)
  missed <- snoopcheck_inflation(phi, n, L, plan$scheme != "stationary")
  if (plan$scheme == "stationary") {
    rho <- 1 - 1 / L
    weights <- (1 - lag / n) * rho^lag + lag / n * rho^(n - lag)
  } else {
    weights <- pmax(1 - lag / L, 0) + pmax(1 - (n - lag) / L, 0)
  }
  # The sums of the weights' Fourier transform and of its square, without frequency 0.
  total <- n * weights[1] - sum(weights)
  squares <- n * sum(weights^2) - sum(weights)^2
  freedom <- 1 / (squares / total^2 + 1 / plan$replicates - 1 / (n - 1))
  ifelse(t > 0, pmin(-qnorm(pt(-t * sqrt(total / n / missed), freedom)), 40), t)
}

snoopcheck_states <- function(count, plan) {
  states <- numeric(count)
  state <- 1 + plan$seed %% (2^31 - 2)
  for (i in seq_along(states)) states[i] <- state <- (48271 * state) %% (2^31 - 1)
  states
}

# The sign of each block (a row) in each replicate (a column).
snoopcheck_signs <- function(count, plan) {
  matrix(ifelse(snoopcheck_states(count * plan$replicates, plan) < 2^30, 1, -1), count)
}

# The robust t and (models by replicates) `luck` once wins and losses are tested by sign flips,
# and few periods have their floor. `gaps` are each period's gain less the benchmark's.
snoopcheck_exact <- function(observed, luck, gaps, m, phi, plan, flip) {
  n <- nrow(gaps)
  count <- floor(n / plan$block_length)
  signs <- NULL
  used <- FALSE
  for (k in which(colSums(gaps != 0) > 0)) {
    u <- gaps[, k] / max(abs(gaps[, k]))
    differing <- sum(abs(u) > 1e-9)
    at_bound <- sum(abs(u) > 1 - 1e-9)
    least <- 0.5^differing
    enough <- if (plan$block_length == 1) at_bound > differing / 2 else at_bound == differing
    if (flip && enough && at_bound > 1 && differing <= 250) {
      if (at_bound == differing)
        least <- round(pbinom(min(sum(u > 0.5), sum(u < -0.5)), differing, 0.5) * 2^32) / 2^32
      if (is.null(signs)) signs <- snoopcheck_signs(count, plan)
      sums <- as.vector(rowsum(u, (0:(n - 1) * count) %/% n))
      sums[abs(sums) < 1e-9] <- 0
      if (any(sums != 0)) least <- max(least, 0.5^sum(sums != 0))
      variance <- squares <- if (any(sums != 0)) sum(sums^2) else 1
      if (plan$block_length > 1 && sum(sums) > 0)
        variance <- squares + (snoopcheck_inflation(phi[k], n, n / count, TRUE) - 1) *
          (squares - sum(sums)^2 / count)
      observed[k] <- round(sum(sums) / sqrt(variance) * 2^16) / 2^16
      drawn <- round(as.vector(sums %*% signs) / sqrt(squares) * 2^16) / 2^16
      for (centring in names(luck)) luck[[centring]][k, ] <- drawn
    }
    if (n <= 10 * max(plan$overlap, 1)) least <- max(least, 0.5^(n / max(plan$overlap, 1)))
    used <- used || least >= 2^-20 || !is.null(signs)
    if (least >= 2^-20 && m[k] > 0) for (centring in names(luck)) {
      own <- luck[[centring]][k, ]
      short <- which(own < observed[k] - 1e-10 * max(abs(own)))
      needed <- ceiling(least * length(own)) - (length(own) - length(short))
      luck[[centring]][k, head(short, max(needed, 0))] <- observed[k]
    }
  }
  list(observed = observed, luck = luck, version = 2 + used)
}

snoopcheck_maxima <- function(d, blocks, plan = NULL, criterion = NULL) {
  n <- nrow(d)
  # A block's sum is a difference of two running sums. Twice round lets it wrap.
  deviations <- function(x) {
    sums <- c(0, cumsum(rep(x - mean(x), 2)))
    ends <- sums[blocks$start + blocks$length + 1] - sums[blocks$start + 1]
    as.vector(rowsum(ends, blocks$replicate)) / n
  }
  resampled <- function(x) matrix(apply(x, 2, deviations), ncol = ncol(x))
  gaps <- d
  m <- apply(d, 2, mean)
  z <- linear <- resampled(d)
  if (!is.null(criterion)) {
    found <- criterion(d, function(x) sweep(rbind(0, resampled(x)), 2, colMeans(x), "+"))
    m <- found$statistic[1, ]
    z <- sweep(found$statistic[-1, , drop = FALSE], 2, m)
    d <- sweep(found$influence, 2, m, "+")
    linear <- resampled(d)
  }
  s <- pmax(sqrt(colMeans(z^2)), 1e-12 * abs(m))
  shifts <- list(lower = pmin(m, 0), consistent = m * (m < -s * sqrt(2 * log(log(n)))), upper = 0 * m)
  winners <- NULL
  centred <- function(scale, ceiling = Inf) {
    lapply(shifts, function(shift) pmin((t(z) + shift) * scale, ceiling))
  }
  form <- function(observed, centrings) {
    c(list(observed = max(observed)), lapply(centrings, function(luck) {
      winners <<- cbind(winners, apply(luck, 2, which.max))
      I(apply(luck, 2, max))
    }))
  }
  best <- z[, which.max(m)]
  inverse <- ifelse(s > 0, 1 / s, 0)
  maxima <- list(probe = I(deviations(0:(n - 1))), models = ncol(d),
                 best = list(nominal = mean(best >= max(m) - 1e-10 * max(abs(best)))),
                 raw = form(m, centred(1)), studentized = form(m * inverse, centred(inverse)))
  if (!is.null(plan)) {
    x <- sweep(d, 2, m)
    v <- colMeans(x^2)
    weight <- ifelse(v > 0, 1 / v, 0)
    ceiling <- round(ifelse(colSums(d^2) > 0, colSums(abs(d)) / sqrt(colSums(d^2)), 0), 3)
    spreads <- pmin(sqrt(pmax(1 + t(resampled(x^2) - linear^2) * weight, 0.04)), 1 + (ceiling / 9)^4)
    phi <- colSums(x[-1, , drop = FALSE] * x[-n, , drop = FALSE]) / n * weight
    robust <- snoopcheck_exact(pmin(snoopcheck_robust_t(m * inverse, phi, n, plan), ceiling),
                               centred(inverse / spreads, ceiling), gaps, m, phi, plan,
                               flip = is.null(criterion))
    maxima$robust <- form(robust$observed, robust$luck)
    maxima$version <- robust$version
  }
  suspects <- as.integer(names(head(sort(table(winners), decreasing = TRUE), 20)))
  structure(maxima, suspects = gaps[, suspects, drop = FALSE], luck = t(z) * inverse)
}

# The largest correlation with one of the `series` that ridge regression gets from the maxima,
# beyond what the `public` columns give. It is 0 where shuffled replicates do as well.
snoopcheck_exposure <- function(maxima, series, public, blocks, plan) {
  n <- nrow(series)
  B <- plan$replicates
  if (n > 100 * B * plan$block_length) return(0)
  unit <- function(x) {
    x <- sweep(x, 2, pmax(apply(abs(x), 2, max), .Machine$double.xmin), "/")
    sweep(x, 2, pmax(sqrt(colSums(x^2)), 1), "/")
  }
  beyond <- function(x, known) {
    left <- qr.resid(qr(known), unit(x))
    unit(sweep(left, 2, sqrt(colSums(left^2)) > 1e-9, "*"))
  }
  # Of a long series only slow movements can be recovered, so neighbouring periods are added up.
  width <- ceiling(n / (30 * B))
  bin <- (0:(n - 1)) %/% width + 1
  known <- cbind(1, unit(sweep(public, 2, colMeans(public))))
  truth <- rowsum(beyond(series, known), bin) / sqrt(width)
  known <- rowsum(known, bin)
  counts <- t(vapply(split(blocks, blocks$replicate), function(own) {
    tabulate(bin[sequence(own$length, own$start) %% n + 1], bin[n]) - tabulate(bin)
  }, numeric(bin[n])))
  lists <- do.call(cbind, lapply(maxima[c("raw", "studentized", "robust")], function(form) {
    cbind(form$lower, form$consistent, form$upper)
  }))
  # The signs' generator shuffles them, which leaves your own random numbers alone.
  states <- snoopcheck_states(8 * B, plan)
  orders <- c(list(1:B), lapply(split(states, rep(1:8, each = B)), order))
  sent <- beyond(do.call(cbind, lapply(orders, function(rows) lists[rows, ])),
                 cbind(1, counts %*% known[, -1]))
  wide <- B < bin[n]
  gram <- if (wide) tcrossprod(counts) else crossprod(counts)
  best <- do.call(pmax, lapply(c(0.001, 0.1, 3), function(penalty) {
    ridge <- gram + diag(penalty * max(mean(diag(gram)), 1e-9), nrow(gram))
    solved <- if (wide) crossprod(counts, solve(ridge, sent)) else solve(ridge, crossprod(counts, sent))
    apply(matrix(crossprod(truth, beyond(solved, known)), ncol = 9), 2, max)
  }))
  chance <- min(mean(best[-1]), 1 - 1e-9)
  (best[1] - chance) / (1 - chance)
}

snoopcheck_submit <- function(study, models, name = "", publish = FALSE, scores = FALSE,
                              histogram = FALSE, exact = FALSE) {
  route <- paste0("/v1/studies/", curl::curl_escape(study))
  found <- jsonlite::parse_json(snoopcheck_request(route))
  criterion <- NULL
  benchmark <- snoopcheck_table(paste0(route, "/benchmark"))
  if (found$criterion %in% c("mean", "win_rate") && ncol(benchmark) > 2)
    found$plan$overlap <- as.numeric(benchmark[[3]][1])
  if (scores) {
    d <- snoopcheck_scored(found, benchmark, models)
    series <- unname(vapply(benchmark[-1], as.numeric, numeric(nrow(d))))
    attr(d, "public") <- series[, 1, drop = FALSE]
    criterion <- switch(found$criterion,
      sharpe = snoopcheck_sharpe(series[, 1], series[, 2]),
      alpha = snoopcheck_alpha(series[, -1, drop = FALSE], found$betas == "refit"))
  } else {
    d <- snoopcheck_advantages(found, snoopcheck_table(paste0(route, "/data")), models)
  }
  blocks <- read.csv(text = snoopcheck_request(paste0(route, "/blocks")))
  maxima <- snoopcheck_maxima(d, blocks, found$plan, criterion)
  earlier <- jsonlite::fromJSON(snoopcheck_request(paste0(route, "/histograms")))
  luck <- round(attr(maxima, "luck"), 8)
  covered <- names(Filter(function(upper) all(round(upper, 8) %in% luck), earlier))
  if (!histogram && !exact && !publish) {
    exposed <- snoopcheck_exposure(maxima, attr(maxima, "suspects"), attr(d, "public"), blocks, found$plan)
    if (histogram <- exposed > 0.3)
      warning("From these maxima the service's operator could work out a model's series, with a ",
              "correlation of about ", round(exposed, 2), ". So their histogram is sent, which makes ",
              "the study's p-values upper bounds. --exact (in R, exact = TRUE) sends maxima all ",
              "the same.", call. = FALSE, immediate. = TRUE)
  }
  if (histogram) {
    for (form in c("raw", "studentized", "robust")) for (centring in c("lower", "consistent", "upper"))
      maxima[[form]][[centring]] <- I(sort(as.vector(maxima[[form]][[centring]])))
    maxima[c("sorted", "version")] <- list(TRUE, 3)
  }
  if (length(covered)) maxima$replaces <- I(covered)
  body <- jsonlite::toJSON(c(fingerprint = found$plan$fingerprint, transform = found$transform, maxima),
                           auto_unbox = TRUE, digits = I(17))
  query <- paste0("?name=", curl::curl_escape(name), "&publish=", tolower(publish))
  snoopcheck_request(paste0(route, "/contributions/maxima", query), body)
  jsonlite::parse_json(snoopcheck_request(route))$result
}

if (sys.nframe() == 0) {
  arguments <- commandArgs(trailingOnly = TRUE)
  flags <- c(scores = "--scores", histogram = "--histogram", exact = "--exact", publish = "--publish")
  options <- lapply(flags, `%in%`, arguments)
  arguments <- arguments[!arguments %in% flags]
  if (length(arguments) < 2 || any(startsWith(arguments, "--")))
    stop("Usage: Rscript snoopcheck.R [--scores] [--histogram | --exact | --publish] STUDY ",
         "FILE.csv [NAME]", call. = FALSE)
  models <- read.csv(arguments[2], check.names = FALSE)
  # write.csv puts row numbers before the dates.
  if (names(models)[1] == "" && is.numeric(models[[1]]) && is.character(models[[2]]))
    models <- models[-1]
  cat(do.call(snoopcheck_submit, c(list(arguments[1], models, c(arguments, "")[3]), options))$verdict, "\n")
}
