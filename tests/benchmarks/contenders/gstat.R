# Solves a problem for each line of standard input: its task, then its structures' families.
# The numbers are in a folder, as files of row-major doubles; the answer goes there too.
suppressMessages({library(sp); library(gstat); library(parallel)})
folder <- commandArgs(TRUE)[1]
cores <- as.integer(commandArgs(TRUE)[2])

numbers <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}
rows <- function(name, width = numbers("ndim")) matrix(numbers(name), ncol = width, byrow = TRUE)
located <- function(points, value) SpatialPointsDataFrame(points, data.frame(value = value))

model_of <- function(families, share = 1) {
  structures <- rows("structures", 3)
  model <- vgm(numbers("nugget") * share, "Nug", 0)
  for (i in seq_along(families)) {
    model <- vgm(structures[i, 1] * share, families[i], structures[i, 2], kappa = structures[i, 3],
                 anis = numbers("anisotropy"), add.to = model)
  }
  model
}

estimator <- function(samples, model, id = "primary", others = NULL) {
  per_quadrant <- numbers("per_quadrant")
  reach <- if (per_quadrant > 0) numbers("reach") else Inf
  gstat(others, id, value ~ 1, data = samples, model = model, nmax = numbers("neighbours"),
        omax = per_quadrant, maxdist = reach, set = list(nocheck = 1))
}

predicted <- function(estimator, targets) {
  block <- numbers("block")
  steps <- ((seq_len(block[2]) - 0.5) / block[2] - 0.5) * block[1]
  nodes <- if (block[1] > 0) expand.grid(x = steps, y = steps) else numeric(0)
  result <- predict(estimator, SpatialPoints(targets), block = nodes, debug.level = 0)
  cbind(result$primary.pred, result$primary.var)
}

# Calls work(indices) on each core's share of 1..count, and stacks the rows that come back.
shared <- function(count, work) {
  do.call(rbind, mclapply(splitIndices(count, min(cores, count)), work, mc.cores = cores))
}
one_by_one <- function(count, work) shared(count, function(i) do.call(rbind, lapply(i, work)))

answer <- function(task, families) {
  points <- rows("points")
  targets <- rows("targets")
  model <- model_of(families)
  if (task == "series") {
    values <- rows("values", nrow(points))
    return(one_by_one(nrow(values), function(step) {
      known <- !is.na(values[step, ])
      predicted(estimator(located(points[known, ], values[step, known]), model), targets)
    }))
  }
  samples <- located(points, numbers("values"))
  if (task == "variogram") {
    result <- variogram(value ~ 1, samples, boundaries = numbers("edges"))
    return(cbind(result$gamma, result$np))
  }
  if (task == "validate") {  # the loop of krige.cv, which cannot be shared between cores itself
    return(one_by_one(nrow(targets), function(i) {
      predicted(estimator(samples[-i, ], model), targets[i, , drop = FALSE])
    }))
  }
  kriging <- estimator(samples, model)
  if (task == "cokrige") {
    secondary <- located(rows("secondary_points"), numbers("secondary_values"))
    kriging <- estimator(secondary, model, "secondary", kriging)
    kriging <- gstat(kriging, c("primary", "secondary"),
                     model = model_of(families, numbers("correlation")))
  }
  shared(nrow(targets), function(i) predicted(kriging, targets[i, , drop = FALSE]))
}

# Whatever gstat loads on first use is loaded here, and not by every forked process.
corners <- located(cbind(c(0, 1, 0), c(0, 0, 1)), 1:3)
invisible(krige(value ~ 1, corners, corners, vgm(1, "Sph", 1), debug.level = 0))

requests <- file("stdin", "r")
cat("ready\n")
while (length(line <- readLines(requests, 1))) {
  words <- strsplit(line, " ")[[1]]
  writeBin(as.double(answer(words[1], words[-1])), file.path(folder, "answer"))
  cat("done\n")
}
