"""Compare the accuracy of `krige(target)` without a model with R gstat's automatic fit.

    python tests/benchmarks/automatic_fit.py [--seeds 6] [--first-seed 0] [--data FOLDER]

Synthetic fields of five kinds are sampled at 50 to 2,000 sites and predicted at 300 others. FOLDER
holds meuse.csv and pm10.csv, whose folds are held out in turn, as are those of Canchim. gstat
takes the best of its spherical, exponential, Gaussian and Matern fits, and the same neighbours.
Needs Rscript with the gstat package. Exits with 1 if a target is missed.
"""

import argparse
import hashlib
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

import xgeostat as xg

KINDS = ("smooth", "rough", "anisotropic", "clustered", "skewed")
SIZES = (50, 100, 200, 500, 2000)
TARGETS = 300
MOST_RATIO, MOST_RATIO_OF_A_KIND, COVERAGE = 0.98, 1.04, (0.85, 0.95)
# A fit of gstat's that fails outright must not flatter the mean.
LEAST_COUNTED_RATIO = 0.8

GSTAT = """
suppressMessages(library(gstat))
for (path in commandArgs(TRUE)) {
  rows <- read.csv(path)
  known <- rows[!is.na(rows$value), ]
  wanted <- rows[is.na(rows$value), ]
  lags <- variogram(value ~ 1, ~x + y, known)
  families <- vgm(c("Sph", "Exp", "Gau", "Mat"))
  found <- try(suppressWarnings({
    model <- fit.variogram(lags, families, fit.kappa = TRUE, debug.level = 0)
    nmax <- if (nrow(known) > 1000) 32 else Inf
    krige(value ~ 1, ~x + y, known, wanted, model, nmax = nmax, debug.level = 0)
  }), silent = TRUE)
  if (inherits(found, "try-error")) found <- list(var1.pred = NA * wanted$x, var1.var = NA)
  answer <- data.frame(estimate = found$var1.pred, variance = found$var1.var)
  write.csv(answer, paste0(path, ".answer"), row.names = FALSE)
}
"""


class Case(NamedTuple):
    kind: str
    group: str  # the folds of one data set are scored together
    sites: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    truth: np.ndarray


def correlation(family, r):
    if family == "spherical":
        return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)
    if family == "gaussian":
        return np.exp(-3 * r**2)
    if family == "nested":
        return 0.4 * correlation("spherical", 4 * r) + 0.6 * np.exp(-1.5 * r)
    knots = np.geomspace(1e-6, 200, 20_000)
    x = np.sqrt(8 * family) * 1.3 * knots
    return np.interp(
        r, knots, 2 ** (1 - family) / gamma(family) * x**family * kv(family, x), left=1
    )


def synthetic(kind, size, seed):
    random = np.random.default_rng([KINDS.index(kind), size, seed])
    box = np.array([1000, random.uniform(500, 1000)])
    points = random.uniform(0, box, (size + TARGETS, 2))
    if kind == "clustered":
        count = int(0.75 * size)
        centres = random.uniform(0.1 * box, 0.9 * box, (random.integers(3, 12), 2))
        around = centres[random.integers(len(centres), size=count)]
        points[:count] = around + random.normal(0, random.uniform(15, 60), (count, 2))
    rough, smooth = ["spherical", 0.5, 0.3, "nested"], ["gaussian", 1.5, 2.5]
    families = {"smooth": smooth, "rough": rough}.get(
        kind, [*rough, *smooth, "spherical", 0.5, 1.0]
    )
    family = families[random.integers(len(families))]
    length = np.exp(random.uniform(np.log(150), np.log(800)))
    nugget = random.choice([0.001, 0.01, 0.05, 0.1] if kind == "smooth" else [0.01, 0.1, 0.2, 0.4])
    turn, ratio = random.uniform(0, np.pi), random.uniform(2, 5) if kind == "anisotropic" else 1
    frame = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    scaled = points @ frame.T * [ratio**-0.5, ratio**0.5] / length
    covariance = (1 - nugget) * correlation(family, cdist(scaled, scaled))
    covariance[np.diag_indices_from(covariance)] = 1
    values = np.linalg.cholesky(covariance) @ random.normal(size=len(points))
    if kind == "skewed":
        values = np.exp(random.uniform(0.6, 1.2) * values)
    return Case(kind, f"{size}-{seed}", points[:size], values[:size], points[size:], values[size:])


def folds(kind, group, table, name, seed):
    table = table.dropna(subset=name)
    points, values = table[["x", "y"]].to_numpy(float), table[name].to_numpy(float)
    fold = np.random.default_rng(seed).permutation(len(table)) % 5
    for out in (fold == k for k in range(5)):
        yield Case(kind, group, points[~out], values[~out], points[out], values[out])


def real(folder, seed):
    soil = xg.datasets.canchim().to_dataframe()
    for name in ("clay", "silt", "elevation"):
        yield from folds("canchim", name, soil, name, seed)
    if folder is None:
        print("No --data folder: Meuse and PM10 are left out.")
        return
    meuse = pd.read_csv(folder / "meuse.csv")
    for name in ("zinc", "log_zinc", "log_lead", "om"):
        yield from folds("meuse", name, meuse, name, seed)
    days = list(pd.read_csv(folder / "pm10.csv").groupby("time"))
    for day, table in days[seed % 3 :: max(len(days) // 20, 1)]:
        yield from folds("pm10", day, table, "pm10", seed)


def by_gstat(cases, cache):
    """Give each case's (estimate, variance), from the cache where it has them."""
    paths = []
    for case in cases:
        rows = pd.DataFrame(np.vstack([case.sites, case.targets]), columns=["x", "y"])
        text = rows.assign(value=pd.Series(case.values)).to_csv(index=False, float_format="%.10g")
        paths.append(cache / f"{hashlib.sha256(text.encode()).hexdigest()[:20]}.csv")
        paths[-1].write_text(text)
    if missing := [path for path in paths if not Path(f"{path}.answer").exists()]:
        (cache / "fit.R").write_text(GSTAT)
        subprocess.run(["Rscript", cache / "fit.R", *missing], check=True, capture_output=True)
    return [pd.read_csv(f"{path}.answer").to_numpy(float).T for path in paths]


def by_xgeostat(case):
    def located(points):
        return {"x": ("site", points[:, 0]), "y": ("site", points[:, 1])}

    samples = xr.DataArray(case.values, dims="site", coords=located(case.sites))
    with warnings.catch_warnings(action="ignore", category=xg.GeostatWarning):
        result = xg.krige(samples, xr.Dataset(coords=located(case.targets)))
    return result.estimate.values, result.variance.values


def scored(cases, ours, theirs):
    """Give each field's or variable's RMSE ratio, and the coverage of both 90 % intervals."""
    rows = []
    for case, *answers in zip(cases, ours, theirs, strict=True):
        row = {"kind": case.kind, "group": case.group}
        for name, (estimate, variance) in zip(("ours", "gstat"), answers, strict=True):
            error = np.where(np.isnan(estimate), case.values.mean(), estimate) - case.truth
            row |= {
                name: np.mean(error**2),
                f"{name} covers": np.mean(error**2 <= 1.645**2 * variance),
            }
        rows.append(row)
    table = pd.DataFrame(rows).groupby(["kind", "group"], sort=False).mean()
    table["log"] = np.log(np.sqrt(table.ours / table.gstat).clip(lower=LEAST_COUNTED_RATIO))
    return table


def summary(table):
    kinds = table.groupby("kind", sort=False)[["log", "ours covers", "gstat covers"]].mean()
    kinds.loc["all kinds"] = kinds.mean()
    kinds.insert(0, "RMSE ratio", np.exp(kinds.pop("log")))
    return kinds


def all_cases(first_seed, seeds, folder):
    chosen = range(first_seed, first_seed + seeds)
    cases = [synthetic(kind, size, seed) for kind in KINDS for size in SIZES for seed in chosen]
    return [*cases, *real(folder, first_seed)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    shared = os.environ.get("XGEOSTAT_TEST_DATA")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=shared and Path(shared, "reference", "data"))
    parser.add_argument("--cache", type=Path, help="a folder that keeps gstat's answers")
    args = parser.parse_args()
    cases = all_cases(args.first_seed, args.seeds, args.data)
    with tempfile.TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        theirs = by_gstat(cases, cache)
    kinds = summary(scored(cases, list(map(by_xgeostat, cases)), theirs))
    print(kinds.round(3).to_string())
    ratio, covered = kinds.loc["all kinds", ["RMSE ratio", "ours covers"]]
    met = ratio <= MOST_RATIO and kinds["RMSE ratio"].max() <= MOST_RATIO_OF_A_KIND
    return 0 if met and COVERAGE[0] <= covered <= COVERAGE[1] else 1


if __name__ == "__main__":
    sys.exit(main())
