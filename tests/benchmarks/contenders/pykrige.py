"""PyKrige (numpy and Cython)."""

from functools import partial

import numpy as np
from pykrige.ok import OrdinaryKriging

from tests.benchmarks.contenders import Unable, forked, stepwise

MOST_SAMPLES = 5000
# Each call inverts the matrix anew, so chunks are as large as memory comfortably allows.
CHUNK_ENTRIES = 10_000_000


def settings(problem):
    if problem.task not in ("krige", "series") or problem.block or problem.per_quadrant:
        raise Unable("has no such method")
    if len(problem.points) > MOST_SAMPLES:
        raise Unable("builds the matrix of all samples even for a local search")
    families = [each.family for each in problem.structures]
    if problem.ndim > 2 or families not in (["spherical"], ["exponential"]):
        raise Unable("is set up here for one spherical or exponential structure in 2-D")
    ways = {"C, processes": forked(stepwise(partial(krige, backend="C")))}
    if not problem.neighbours:
        vectorized = stepwise(partial(krige, backend="vectorized"))
        ways |= {
            "vectorized, BLAS threads": vectorized,
            "vectorized, processes": forked(vectorized),
        }
    return ways


def krige(problem, backend):
    (each,) = problem.structures
    model = {"psill": each.sill, "range": each.range, "nugget": problem.nugget}
    kriging = OrdinaryKriging(*problem.points.T, problem.values, each.family, model)
    chunks = -(-len(problem.points) * len(problem.targets) // CHUNK_ENTRIES)
    results = [
        kriging.execute("points", *targets.T, backend=backend, n_closest_points=problem.neighbours)
        for targets in np.array_split(problem.targets, chunks)
    ]
    return tuple(np.concatenate(pieces, dtype=float) for pieces in zip(*results, strict=True))
