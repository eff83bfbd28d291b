"""A piece of work in plain arrays, which every contender translates into its own terms."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

BLOCK_POINTS = 4
# A secondary variable has the primary's model, and this correlation with it in every structure.
CORRELATION = 0.7
COREGIONALIZATION = np.array([[1, CORRELATION], [CORRELATION, 1]])


class Structure(NamedTuple):
    """A variogram structure. `range` is the practical one, along the major axis."""

    family: str
    sill: float
    range: float
    smoothness: float = 0.5

    @property
    def scale(self):
        """The length that divides h in the textbook formula: exp(-h / a), or x^ν K_ν(x)."""
        if self.family == "spherical":
            return self.range
        from scipy.optimize import brentq
        from scipy.special import gamma, kv

        order = self.smoothness
        factor = 2 ** (1 - order) / gamma(order)
        return self.range / brentq(lambda x: factor * x**order * kv(order, x) - math.exp(-3), 1, 50)


@dataclass(frozen=True)
class Problem:
    """The answer is (estimate, variance), or (gamma, pairs) for a variogram."""

    task: str  # "krige", "cokrige", "series", "validate" or "variogram"
    points: np.ndarray  # Cartesian, (n, 2) or (n, 3)
    values: np.ndarray  # (n,), or (steps, n) with NaN gaps for a series
    targets: np.ndarray  # for "validate", the leading points
    axes: dict | None = None  # of the grid whose cells the targets are, slowest first
    degrees: np.ndarray | None = None  # the points' lon and lat, if they are on the globe
    secondary: tuple | None = None  # points and values
    nugget: float = 0.1
    structures: tuple = (Structure("spherical", 1.0, 200.0),)
    azimuth: float = 0.0
    ratio: float = 1.0  # minor range over major range
    neighbours: int | None = 32  # of each variable; None is all
    per_quadrant: int | None = None
    block: float | None = None
    classes: int = 20
    max_lag: float = 500.0

    @property
    def ndim(self):
        return self.points.shape[1]

    @property
    def size(self):
        """The number of steps of a series, or else of targets."""
        return len(self.values if self.task == "series" else self.targets)

    def part(self, start, stop):
        if self.task == "series":
            return replace(self, values=self.values[start:stop])
        return replace(self, targets=self.targets[start:stop], axes=None)

    def shares(self, count):
        edges = np.linspace(0, self.size, min(count, self.size) + 1).astype(int)
        return list(map(self.part, edges[:-1], edges[1:]))

    def steps(self):
        for values in self.values:
            known = ~np.isnan(values)
            yield replace(self, task="krige", points=self.points[known], values=values[known])
