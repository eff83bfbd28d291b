"""What xgeostat's methods cost against its own ordinary kriging, and against the machine."""

import os
from functools import partial

import numpy as np
import xarray as xr
from scipy.linalg import blas, cholesky
from scipy.spatial.distance import cdist

from tests.benchmarks import workloads
from tests.benchmarks.contenders.xgeostat import labelled, model_of, samples_of, solve, target_of
from tests.benchmarks.measure import best_time, best_times
from tests.benchmarks.report import Figure


def options(share):
    """Time each option on the local workload."""
    problem, joint = workloads.local(share), workloads.cokriging(share, side=500)
    samples, target, model = samples_of(problem), target_of(problem), model_of(problem)
    covariate = target.copy(data=workloads.field(problem.targets, seed=8).reshape(target.shape))
    at_samples = labelled(problem.points, workloads.field(problem.points, seed=9))
    both, known = (
        xr.Dataset({"value": samples, "secondary": at_samples}),
        covariate.to_dataset(name="secondary"),
    )
    krige = partial(samples.geostat.krige, target, model, search=32)
    drift = partial(both.geostat.krige, known, model, variable="value", drift="secondary")
    collocated = partial(both.geostat.cokrige, known, model_of(joint), collocated="strict")
    rivals = {
        "linear trend": (partial(krige, trend=1), 1.5),
        "one drift": (partial(drift, search=32), 1.5),
        "cokriging with 16 + 16": (partial(solve, joint), 2),
        "strict collocated cokriging": (partial(collocated, search=32), 1.5),
    }
    ordinary, *times = best_times([krige, *(call for call, _ in rivals.values())], repeats=3)
    return [Figure("ordinary kriging with 32", ordinary, "s")] + [
        Figure(label, seconds / ordinary, "x ordinary", most=most)
        for (label, (_, most)), seconds in zip(rivals.items(), times, strict=True)
    ]


def factorisation(share):
    """Time leave-one-out with all samples against building and factorising their matrix."""
    problem = workloads.on_samples("validate", 3000 * share**0.5, neighbours=None)
    (structure,) = problem.structures

    def factorise():
        reach = np.minimum(cdist(problem.points, problem.points) / structure.range, 1)
        matrix = structure.sill * (1 - reach * (1.5 - 0.5 * reach * reach))
        matrix.flat[:: len(matrix) + 1] += problem.nugget
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    once, validation = best_times([factorise, partial(solve, problem)], repeats=3)
    return [
        Figure(f"building and factorising the matrix of {problem.size:,} samples", once, "s"),
        Figure("leave-one-out with all samples", validation / once, "x that", most=5),
    ]


def blas_rate(share):
    """Set global kriging against its triangular product, of n² operations for each target."""
    problem = workloads.everywhere_exponential(share)
    count, random = len(problem.points), np.random.default_rng(0)
    matrix, columns = random.random((count, count)).T / count, random.random((8000, count)).T
    product = np.empty_like(columns)
    # Not in turns: the BLAS's threads spin on after a call, and would slow the kriging.
    solve(problem)
    kriging, _ = best_time(solve, problem)
    triangular, _ = best_time(partial(blas.dtrmm, 1, matrix, columns, lower=1, overwrite_b=1))
    general, _ = best_time(partial(blas.dgemm, 1, matrix, columns, c=product, overwrite_c=1))
    rate, work = count**2 * problem.size / kriging, count * columns.size
    return [
        Figure("global kriging, everything included", rate / 1e9, "GFLOP/s"),
        Figure("share of dtrmm's rate (the aim is 85)", 100 * rate * triangular / work, "%"),
        Figure("share of dgemm's rate", 100 * rate * general / (2 * work), "%"),
    ]


def two_cores(share):
    """Time the local workload pinned to one core and to two."""
    if not hasattr(os, "sched_setaffinity") or len(os.sched_getaffinity(0)) < 2:
        raise workloads.Missing("a process cannot be pinned to two cores here")
    problem, available = workloads.local(share), sorted(os.sched_getaffinity(0))

    def pinned(count):
        os.sched_setaffinity(0, available[:count])
        solve(problem)

    # A shared host slows one core or the other for seconds at a time, so this takes many turns.
    one, two = best_times([partial(pinned, 1), partial(pinned, 2)], repeats=25)
    return [
        Figure("local workload on one core", one, "s"),
        Figure("speed on two cores", one / two, "x", least=1.7),
    ]
