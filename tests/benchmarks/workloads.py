"""The problems on which xgeostat races its peers. All but the PM10 series are synthetic."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.benchmarks.problem import Problem, Structure

SIDE = 1000.0


class Missing(Exception):
    """Something that a benchmark needs is not on this machine."""


class Workload(NamedTuple):
    description: str
    build: Callable[[float], Problem]  # from the share of the full size
    goal: float = 2  # times as fast as the fastest peer
    patience: float = 5  # a peer that would take more seconds is timed on a part


def field(points, seed=1):
    waves = np.sin(points[:, 0] / 70) + np.cos(points[:, 1] / 50)
    return waves + np.random.default_rng(seed).normal(0, 0.3, len(points))


def uniform(count, seed=0):
    return np.random.default_rng(seed).uniform(0, SIDE, (int(count), 2))


def centres(low, high, count):
    return low + (high - low) * (np.arange(int(count)) + 0.5) / int(count)


def cells(axes):
    """List a grid's cells as (x, y[, z]), from axes in the order ([z,] y, x)."""
    meshes = np.meshgrid(*axes.values(), indexing="ij")
    return np.column_stack([mesh.ravel() for mesh in reversed(meshes)])


def square(share, samples=20_000, side=300, **options):
    points, count = uniform(samples * share), side * share**0.5
    axes = {"y": centres(SIDE, 0, count), "x": centres(0, SIDE, count)}
    return replace(Problem("krige", points, field(points), cells(axes), axes), **options)


def local(share):
    return square(share, side=500)


def everywhere(share):
    return square(share, 1000 * share**-0.5, 200, neighbours=None)


def everywhere_exponential(share):
    """No covariance is 0 here, so each target needs every sample."""
    return replace(everywhere(share), structures=(Structure("exponential", 1.0, 200.0),))


def series(share):
    import pandas as pd

    path = Path(os.environ.get("XGEOSTAT_TEST_DATA", ""), "reference", "data", "pm10.csv")
    if not path.exists():
        raise Missing("XGEOSTAT_TEST_DATA names no folder with reference/data/pm10.csv")
    table = pd.read_csv(path).pivot(index="time", columns=["x", "y"], values="pm10")
    points = np.array(table.columns.tolist(), float)
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    axes = {"y": centres(north, south, 100), "x": centres(west, east, 100)}
    values = np.ascontiguousarray(table.to_numpy()[: round(len(table) * share)])
    model = {"nugget": 12.0, "structures": (Structure("exponential", 60.0, 500e3),)}
    return Problem("series", points, values, cells(axes), axes, neighbours=None, **model)


def family(name, smoothness=0.5):
    return lambda share: square(share, structures=(Structure(name, 1.0, 200.0, smoothness),))


def nested(share):
    structures = Structure("spherical", 0.6, 100.0), Structure("exponential", 0.4, 400.0)
    return square(share, structures=structures, azimuth=30.0, ratio=0.4)


def clustered(share):
    random, count = np.random.default_rng(2), int(20_000 * share)
    points = uniform(50, seed=3)[random.integers(50, size=count)] + random.normal(0, 15, (count, 2))
    points[::10] = uniform(len(points[::10]))
    return square(share, points=points, values=field(points))


def scattered(share):
    return square(share, 200_000, targets=uniform(50_000 * share, seed=4), axes=None)


def boreholes(share):
    random, holes = np.random.default_rng(5), int(400 * share)
    collars = np.column_stack([uniform(holes), random.uniform(-2, 0, holes)])
    courses = np.column_stack([random.normal(0, 0.15, (holes, 2)), -np.ones(holes)])
    points = (collars[:, None] + centres(0, 200, 50)[:, None] * courses[:, None]).reshape(-1, 3)
    across = centres(0, SIDE, 70 * share**0.5)
    axes = {"z": centres(-200, 0, 20), "y": across[::-1], "x": across}
    return Problem("krige", points, field(points) + points[:, 2] / 100, cells(axes), axes)


def lonlat(share):
    """Peers get earth-centred points, free of charge: their distances are then chords too."""
    from pyproj import Transformer

    def earth_centred(degrees):
        convert = Transformer.from_crs(4979, 4978, always_xy=True).transform
        return np.column_stack(convert(*degrees.T, np.zeros(len(degrees))))

    flat = square(share, structures=(Structure("spherical", 1.0, 400e3),))
    degrees = flat.points / 50 + (0, 40)
    axes = {"lat": flat.axes["y"] / 50 + 40, "lon": flat.axes["x"] / 50}
    points, targets = earth_centred(degrees), earth_centred(cells(axes))
    return replace(flat, points=points, targets=targets, axes=axes, degrees=degrees)


def cokriging(share, side=300):
    others = uniform(20_000 * share, seed=6)
    secondary = others, field(others, seed=7)
    return square(share, side=side, task="cokrige", secondary=secondary, neighbours=16)


def on_samples(task, count, **options):
    points = uniform(count)
    return Problem(task, points, field(points), points, **options)


WORKLOADS = {
    "local": Workload("20,000 samples, 500 x 500 cells, 32 nearest", local, 6, 12),
    "global": Workload("1,000 samples, 200 x 200 cells, all samples", everywhere, 5, 10),
    "global-exponential": Workload("the same, exponential", everywhere_exponential, 2, 10),
    "variogram": Workload(
        "20,000 samples, 20 classes to 500", lambda s: on_samples("variogram", 20_000 * s), 6, 10
    ),
    "series": Workload("365 days of PM10, 100 x 100 cells, all stations", series, 25, 10),
    "exponential": Workload("20,000 samples, 300 x 300 cells, 32 nearest", family("exponential")),
    "matern": Workload("the same with smoothness 1.5", family("matern", 1.5)),
    "matern-bessel": Workload("smoothness 1.2, which has no closed form", family("matern", 1.2)),
    "anisotropy": Workload("spherical + exponential, axes 1 : 0.4 at 30 degrees", nested),
    "clustered": Workload("nine samples in ten lie in 50 clusters", clustered),
    "scattered": Workload("200,000 samples, 50,000 scattered targets", scattered),
    "quadrants": Workload("8 samples from each quadrant", lambda s: square(s, per_quadrant=8)),
    "boreholes": Workload("400 holes of 50 samples, 70 x 70 x 20 cells", boreholes),
    "lonlat": Workload("20,000 samples over 20 x 20 degrees, 300 x 300 cells", lonlat),
    "blocks": Workload(
        "200 x 200 blocks of 4 x 4 points", lambda s: square(s, side=200, block=5.0)
    ),
    "cokriging": Workload("20,000 samples of each of two variables, 16 + 16 nearest", cokriging),
    "validation-local": Workload(
        "leave-one-out, 50,000 samples, 32 nearest", lambda s: on_samples("validate", 50_000 * s)
    ),
    "validation-global": Workload(
        "leave-one-out, 400 samples, all samples",
        lambda s: on_samples("validate", 400 * s**0.5, neighbours=None),
    ),
}
