"""krigekit (Fortran with OpenMP)."""

from functools import partial

import numpy as np
from krigekit import Kriging

from tests.benchmarks.contenders import Unable, forked, stepwise
from tests.benchmarks.measure import cores
from tests.benchmarks.problem import BLOCK_POINTS, COREGIONALIZATION


def settings(problem):
    if problem.task == "variogram":
        raise Unable("holds every pair in memory")
    if any(each.family == "matern" for each in problem.structures):
        raise Unable("has no Matern model")
    ways = {"threads": stepwise(partial(solve, threads=cores()))}
    if problem.task == "series":
        ways["processes"] = forked(stepwise(partial(solve, threads=1)))
    elif problem.neighbours:
        ways["threads, no factor cache"] = partial(solve, threads=cores(), cache=0)
    return ways


def note(problem):
    if problem.per_quadrant:
        return "it chooses other samples near the edges"
    return "its block variance keeps a share of the nugget" if problem.block else ""


def solve(problem, threads, cache=None):
    variables = [(problem.points, problem.values), *filter(None, [problem.secondary])]
    validating = problem.task == "validate"
    kriging = Kriging(
        ndim=problem.ndim, nvar=len(variables), std_ck=True, cross_validation=validating
    )
    for number, (points, values) in enumerate(variables, 1):
        kriging.set_obs(number, points, values)
    for row, column in zip(*np.triu_indices(len(variables)), strict=True):
        set_model(kriging, problem, row, column)
    if validating:
        kriging.set_grid_cv()
    elif problem.block:
        set_blocks(kriging, problem)
    else:
        kriging.set_grid(coord=problem.targets)
    for number in range(1, len(variables) + 1):
        most = problem.per_quadrant or problem.neighbours
        kriging.set_search(number, nmax=most, sector_search=bool(problem.per_quadrant))
    kriging.solve(nthread=threads, ncache=cache)
    return tuple(each.reshape(len(each), -1)[:, 0] for each in kriging.get_results(copy=True))


def set_model(kriging, problem, row, column):
    share = COREGIONALIZATION[row, column]
    for index, each in enumerate(problem.structures):
        kriging.set_vgm(
            row + 1,
            column + 1,
            each.family[:3],
            nugget=0.0 if index else problem.nugget * share,
            sill=each.sill * share,
            a_major=each.range,
            a_minor1=each.range * problem.ratio,
            azimuth=problem.azimuth,
        )


def set_blocks(kriging, problem):
    steps = ((np.arange(BLOCK_POINTS) + 0.5) / BLOCK_POINTS - 0.5) * problem.block
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    nodes = (problem.targets[:, None] + offsets).reshape(-1, 2)
    kriging.set_grid_block(nodes, 1, np.full(len(problem.targets), len(offsets)))
