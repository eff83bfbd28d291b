"""xgeostat through its accessor, with default settings. Labelling the arrays is timed too."""

import numpy as np
import xarray as xr

import xgeostat as xg
from tests.benchmarks.problem import BLOCK_POINTS, COREGIONALIZATION


def settings(problem):
    return {"": solve}


def solve(problem):
    samples = samples_of(problem)
    if problem.task == "variogram":
        result = samples.geostat.variogram(bins=problem.classes, max_lag=problem.max_lag)
        return result.gamma.values, result.pairs.values
    model, search = model_of(problem), problem.neighbours or "all"
    if problem.per_quadrant:
        search = xg.Search(max_samples=problem.neighbours, per_sector=problem.per_quadrant)
    if problem.task == "validate":
        result = samples.geostat.cross_validate(model, search=search)
    elif problem.task == "cokrige":
        secondary = labelled(*problem.secondary, name="secondary")
        target = target_of(problem)
        result = samples.geostat.cokrige(target, model, secondary=secondary, search=search)
    else:
        block = {"block": problem.block, "discretization": BLOCK_POINTS} if problem.block else {}
        result = samples.geostat.krige(target_of(problem), model, search=search, **block)
    shape = (*problem.values.shape[:-1], -1)
    return result.estimate.values.reshape(shape), result.variance.values.reshape(shape)


def labelled(points, values, name="value", axes="xyz"):
    coords = {axis: ("sample", column) for axis, column in zip(axes, points.T, strict=False)}
    return xr.DataArray(values, coords, ("time", "sample")[-values.ndim :], name)


def samples_of(problem):
    if problem.degrees is None:
        return labelled(problem.points, problem.values)
    return labelled(problem.degrees, problem.values, axes=("lon", "lat"))


def target_of(problem):
    if problem.axes is None:
        return labelled(problem.targets, np.ones(len(problem.targets), bool))
    shape = [len(axis) for axis in problem.axes.values()]
    return xr.DataArray(np.ones(shape, bool), problem.axes, list(problem.axes))


def model_of(problem):
    unit = COREGIONALIZATION if problem.secondary else 1.0
    model = xg.Nugget(problem.nugget * unit)
    for each in problem.structures:
        shape = {"range": each.range}
        if problem.ratio != 1:
            shape = {"range": (each.range, each.range * problem.ratio), "azimuth": problem.azimuth}
        if each.family == "matern":
            shape["smoothness"] = each.smoothness
        model += getattr(xg, each.family.title())(each.sill * unit, **shape)
    return xg.Coregionalization(["value", "secondary"], model) if problem.secondary else model
