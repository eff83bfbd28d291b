"""Time 100 conditional realizations on 300 x 300 cells, beside GSTools.

    python -m tests.benchmarks.simulation [--quick]

GSTools is timed on a few realizations and scaled to 100, counting its kriging once. The exit
status is 1 if the goal is missed.
"""

import argparse
import importlib.util
import sys

import numpy as np
import xarray as xr

import xgeostat as xg
from tests.benchmarks.measure import best_time, cores, isolated, timed
from tests.benchmarks.report import Figure, Report

SAMPLES, REALIZATIONS, SIDE, RANGE = 200, 100, 300, 60.0
TIMED_OF_GSTOOLS = 3
GOAL = 5


def realizations(share=1.0):
    """Give the figures, on this share of the cells. Each library runs in a process of its own."""
    side = round(SIDE * share**0.5)
    ours, spread = isolated(_xgeostat, side)[0]
    what = f"{REALIZATIONS} realizations on {side} x {side} cells, from {SAMPLES} samples"
    figures = [
        Figure(what, ours, "s"),
        Figure("their variance over the kriging variance", spread, "x"),
    ]
    if importlib.util.find_spec("gstools") is None:
        print("GSTools is not installed, so simulation is timed alone.", file=sys.stderr)
        return figures
    theirs = isolated(_gstools, side)[0]
    return [
        *figures,
        Figure(f"GSTools, scaled from {TIMED_OF_GSTOOLS} realizations", theirs, "s"),
        Figure("the lead over GSTools", theirs / ours, "x", least=GOAL),
    ]


def _problem(side):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, SIDE, (2, SAMPLES))
    covariance = np.exp(-3 * np.hypot(x - x[:, None], y - y[:, None]) / RANGE)
    values = np.linalg.cholesky(covariance) @ random.normal(size=SAMPLES)
    return x, y, values, (np.arange(side) + 0.5) * SIDE / side


def _xgeostat(side):
    x, y, values, axis = _problem(side)
    samples = xr.DataArray(values, {"x": ("site", x), "y": ("site", y)}, "site")
    grid, model = xr.Dataset(coords={"y": axis, "x": axis}), xg.Exponential(1, RANGE)

    def draw(count):
        return xg.simulate(samples, grid, model, realizations=count, seed=0)

    draw(2)
    seconds, maps = best_time(draw, REALIZATIONS, within=6)
    variance = xg.krige(samples, grid, model).variance
    return seconds, float((maps.var("realization", ddof=1) / variance).mean())


def _gstools(side):
    import gstools

    gstools.config.NUM_THREADS = cores()
    x, y, values, axis = _problem(side)

    def first():
        model = gstools.Exponential(dim=2, var=1, len_scale=RANGE / 3)
        field = gstools.CondSRF(gstools.krige.Ordinary(model, (x, y), values))
        field.set_pos((axis, axis), "structured")
        field(seed=0)
        return field

    # The first realization does the kriging, which the others reuse.
    set_up, field = timed(first)
    each = min(timed(lambda s=seed: field(seed=s))[0] for seed in range(1, TIMED_OF_GSTOOLS))
    return set_up + (REALIZATIONS - 1) * each


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a small grid, and no goal")
    quick = parser.parse_args().quick
    report = Report(judging=not quick)
    for figure in realizations(0.05 if quick else 1.0):
        report.figure("simulation", figure)
    return 1 if report.faults else 0


if __name__ == "__main__":
    sys.exit(main())
