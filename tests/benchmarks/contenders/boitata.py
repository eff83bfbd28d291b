"""boitata (Rust), which uses all cores by itself."""

import boitata as bt
import numpy as np

from tests.benchmarks.contenders import Unable, stepwise
from tests.benchmarks.problem import BLOCK_POINTS, COREGIONALIZATION


def settings(problem):
    if any(each.smoothness not in (0.5, 1.5, 2.5) for each in problem.structures):
        raise Unable("rounds the smoothness to a half-integer")
    solvers = {"variogram": variogram, "validate": validate, "cokrige": cokrige}
    return {"": solvers.get(problem.task, stepwise(krige))}


def note(problem):
    return "it takes the 32 nearest of both variables together" if problem.secondary else ""


def variogram(problem):
    width = problem.max_lag / problem.classes
    result = bt.experimental_variogram(problem.points, problem.values, width, problem.max_lag)
    return result.gammas, result.counts


def krige(problem):
    return fitted(problem).predict(problem.targets, return_variance=True)


def validate(problem):
    result = fitted(problem).cross_validate()
    return result.estimate, result.variance


def cokrige(problem):
    structures = [(s.family, s.range, s.sill * COREGIONALIZATION) for s in problem.structures]
    model = bt.Coregionalization(problem.nugget * COREGIONALIZATION, structures=structures)
    points, values = problem.secondary
    variables = np.repeat([0, 1], [len(problem.points), len(points)])
    estimator = bt.Cokriging(model, search(problem))
    estimator.fit(np.vstack([problem.points, points]), np.r_[problem.values, values], variables)
    return estimator.predict(problem.targets, return_variance=True)


def fitted(problem):
    model = bt.Variogram(
        [structure(each) for each in problem.structures],
        nugget=problem.nugget,
        rotation=(problem.azimuth, 0, 0),
        ratios=(problem.ratio, 1),
    )
    if problem.block:
        size, nodes = (problem.block, problem.block, 1), (BLOCK_POINTS, BLOCK_POINTS, 1)
        estimator = bt.BlockKriging(model, search(problem), size, discretization=nodes)
    else:
        estimator = bt.OrdinaryKriging(model, search(problem))
    return estimator.fit(problem.points, problem.values)


def structure(each):
    if each.family != "matern":
        return bt.Structure(each.family, each.sill, each.range)
    reach = 3 * (2 * each.smoothness) ** 0.5 * each.scale
    return bt.Structure("matern", each.sill, reach, order=each.smoothness)


def search(problem):
    return bt.Search(
        2 * np.linalg.norm(np.ptp(problem.points, axis=0)),
        max_samples=(problem.neighbours or len(problem.points)) * (2 if problem.secondary else 1),
        octant=bool(problem.per_quadrant),
        rotation=(problem.azimuth, 0, 0),  # or it would search within the model's ellipse
        ratios=(1, 1),
    )
