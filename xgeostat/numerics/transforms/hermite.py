"""Disjunctive kriging: functions of a Gaussian Y as series in its Hermite polynomials.

The normalised polynomials hₙ(Y) are uncorrelated with each other, and hₙ has the correlation ρⁿ
where Y has ρ. So each is kriged by itself, and any function of Y follows from its coefficients.
With g the normal density, the integral of hₙ g from y upward is hₙ₋₁(y) g(y) / √n.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.cells import Outputs
from xgeostat.numerics.transforms.factors import ordered, summary
from xgeostat.numerics.transforms.maps import Scores

_SCORES = np.linspace(-4, 4, 129)


@dataclass(frozen=True)
class Raised:
    """A model of unit sill with its correlation raised to a power, as the solver reads models."""

    structures: tuple[Any, ...]
    _power: int
    _bounded: bool = True


def _weighted(y: Floats, count: int) -> Floats:
    """Give hₙ(y) g(y) for n below `count`, as (count, len(y))."""
    y = y.clip(-40, 40)
    rows = np.zeros((count + 1, len(y)))
    rows[1] = np.exp(-y * y / 2) / math.sqrt(2 * math.pi)
    for n in range(1, count):
        rows[n + 1] = (y * rows[n] - math.sqrt(n - 1) * rows[n - 1]) / math.sqrt(n)
    return rows[1:]


def _above(y: Floats, count: int) -> Floats:
    """Give the coefficients 1 to `count` of the indicator of Y > y, as (count, len(y))."""
    return _weighted(y, count) / np.sqrt(np.arange(1, count + 1))[:, np.newaxis]


def factors_of(scores: Scores, values: Floats, count: int) -> Floats:
    """Give h₁ onward of each value, as (n, count): their means over its share of the normal.

    The factors then average 0 over the samples, as simple kriging takes them to, ties or not.
    """
    means = -np.diff(_above(ndtri(scores.edges), count), axis=1) / np.diff(scores.edges)
    found = means.T[np.searchsorted(scores.values, values).clip(max=len(scores.values) - 1)]
    return np.where(np.isnan(values)[:, np.newaxis], np.nan, found)


@dataclass(frozen=True)
class Anamorphosis:
    """Reads kriged Hermite factors. Z is `mean` plus their sum with `coefficients`.

    `remainder` is the variance of the terms that the series leaves out.
    """

    scores: Scores
    mean: float
    coefficients: Floats
    remainder: float
    thresholds: Floats
    quantiles: Floats

    @classmethod
    def of(
        cls, scores: Scores, count: int, thresholds: Floats, quantiles: Floats
    ) -> "Anamorphosis":
        """Expand the samples' distribution, with the tails that `scores` gives it."""
        values, shares = scores.values.copy(), np.diff(scores.edges)
        # The outer half of an extreme sample's share is spread evenly over its tail.
        y, z = scores.knots
        for end, sign in ((0, 1), (-1, -1)):
            inner = y[z == scores.values[end]][end]
            values[end] += (z[end] - scores.values[end]) / 2 * ndtr(sign * inner) / shares[end]
        mean = float(shares @ values)
        coefficients = _above(ndtri(scores.edges[1:-1]), count) @ np.diff(values)
        remainder = max(float(shares @ (values - mean) ** 2 - coefficients @ coefficients), 0.0)
        return cls(scores, mean, coefficients, remainder, thresholds, quantiles)

    def __call__(self, factors: Floats, variances: Floats, data: Floats) -> Outputs:
        """Give the estimate with its variance, and the corrected local distribution."""
        mean = (self.mean + self.coefficients @ factors).clip(*self.scores.knots[1, [0, -1]])
        variance = self.coefficients**2 @ variances + self.remainder
        cdf = ordered(_cdf(self.scores.cutoffs(self.thresholds), factors), self.thresholds)
        cdf = np.where(np.isnan(data), cdf, data <= self.thresholds[:, np.newaxis])
        return summary(mean, variance, cdf, self._quantiles(factors), data)

    def _quantiles(self, factors: Floats) -> Floats:
        """Invert the series on a ladder of scores. Sorting its values takes out the ripples."""
        found = np.empty((len(self.quantiles) + 1, factors.shape[1]))
        for start in range(0, factors.shape[1], 4096):
            cut = slice(start, start + 4096)
            ladder = np.sort(_cdf(_SCORES, factors[:, cut]).T, axis=1)
            cells = np.arange(len(ladder))
            for row, probability in zip(found, (*self.quantiles, 0.5), strict=True):
                rung = (ladder < probability).sum(axis=1).clip(1, len(_SCORES) - 1)
                low, high = ladder[cells, rung - 1], ladder[cells, rung]
                along = ((probability - low) / np.maximum(high - low, 1e-300)).clip(0, 1)
                row[cut] = _SCORES[rung - 1] + along * (_SCORES[1] - _SCORES[0])
        return self.scores.backward(found)


def _cdf(cutoffs: Floats, factors: Floats) -> Floats:
    return ndtr(cutoffs)[:, np.newaxis] - _above(cutoffs, len(factors)).T @ factors
