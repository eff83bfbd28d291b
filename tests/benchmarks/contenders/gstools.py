"""GSTools. Its optional Rust core, gstools-core, speeds up variograms and slows kriging."""

import gstools as gs
import numpy as np

from tests.benchmarks.contenders import Unable, forked, stepwise
from tests.benchmarks.measure import cores


def settings(problem):
    gs.config.NUM_THREADS = cores()
    if problem.task == "variogram":
        return {"Rust" if gs.config.USE_GSTOOLS_CORE else "Cython": variogram}
    if problem.task not in ("krige", "series"):
        raise Unable("has no such method")
    if problem.neighbours:
        raise Unable("has no local search")
    gs.config.USE_GSTOOLS_CORE = False
    return {"Cython, processes": forked(stepwise(krige))}


def variogram(problem):
    edges = np.linspace(0, problem.max_lag, problem.classes + 1)
    return gs.vario_estimate(problem.points.T, problem.values, edges, return_counts=True)[1:]


def krige(problem):
    (each,) = problem.structures
    family = getattr(gs, each.family.title())
    model = family(dim=problem.ndim, var=each.sill, len_scale=each.scale, nugget=problem.nugget)
    kriging = gs.krige.Ordinary(
        model, problem.points.T, problem.values, exact=True, pseudo_inv=False
    )
    return kriging(problem.targets.T, chunk_size=500, store=False)
