"""Climbing a likelihood over the parameters of one template."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from xgeostat.models.rotation import angles
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.likelihood import Likelihood, Term, Value
from xgeostat.numerics.fitting.parameters import Parameters
from xgeostat.numerics.fitting.template import ANGLES, RANGE, RANGES, SHAPE, WEIGHT

Penalty = Callable[[Floats], float]

_SMOOTH = ("gaussian", "cubic", "matern", "stable", "hole_effect")
_LARGEST_WEIGHT = 1e6
_OUT_OF_STEPS = 1  # the optimiser's status


@dataclass(frozen=True)
class Summit:
    """The best table found. `score` is the deviance, as tempered, plus any penalty."""

    parameters: Parameters
    table: Floats
    value: Value
    score: float
    converged: bool


class Climber:
    """Maximises one likelihood. With `profile`, every field has its own multiple of the model.

    `temper` divides the deviance, which weighs the data less against a penalty.
    """

    def __init__(self, likelihood: Likelihood, profile: bool, tolerance: float) -> None:
        self.likelihood, self.profile, self.tolerance = likelihood, profile, tolerance
        self.temper = 1.0

    def at(self, parameters: Parameters, table: Floats, *, gradient: bool = False) -> Value | None:
        """Evaluate the likelihood of one table."""
        terms = _terms(parameters, table, gradient=gradient)
        return self.likelihood(table[0, WEIGHT], terms, self.profile, gradient=gradient)

    def kurtosis(self, summit: Summit) -> float:
        """Measure the tails of the residuals that a model leaves."""
        terms = _terms(summit.parameters, summit.table, gradient=False)
        return self.likelihood.kurtosis(summit.table[0, WEIGHT], terms)

    def __call__(
        self, parameters: Parameters, start: Floats, penalty: Penalty | None = None
    ) -> Summit | None:
        """Climb from a table. None if the covariance is singular wherever it was tried."""
        coding = _Coding(parameters, start, self.profile)
        path = _Path(self, coding, penalty)
        if not len(coding.start):
            path.score(coding.start)
            return path.best
        result = minimize(
            path.score,
            coding.start,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(coding.low, coding.high, strict=True)),
            callback=path.stop_if_stalled,
            options={"ftol": 0.0, "gtol": 1e-7, "maxiter": 200, "maxls": 8, "maxcor": 20},
        )
        return path.best and replace(path.best, converged=result.status != _OUT_OF_STEPS)


def _terms(parameters: Parameters, table: Floats, *, gradient: bool) -> list[Term]:
    return [
        Term(
            family,
            table[row, WEIGHT],
            parameters.scaling(table, row),
            table[row, SHAPE],
            gradient and parameters.free[row, SHAPE],
        )
        for row, family in enumerate(parameters.families[1:], 1)
    ]


class _Path:
    """One climb's objective, which remembers the best table that it has seen."""

    def __init__(self, climber: Climber, coding: "_Coding", penalty: Penalty | None) -> None:
        self.climber, self.coding, self.penalty = climber, coding, penalty
        self.best: Summit | None = None
        self.history: list[float] = []
        self.unit = 1.0

    def score(self, vector: Floats) -> tuple[float, Floats]:
        """Give the score and its gradient, in units of the first gradient's length.

        Bounded L-BFGS first steps by the whole gradient, which would otherwise leap to a bound.
        """
        parameters, temper = self.coding.parameters, self.climber.temper
        table, here = self.coding.decode(vector), self._features(vector)
        value = self.climber.at(parameters, table, gradient=True)
        if value is None:
            return (self.best.score + 1e3) / self.unit if self.best else 0.0, np.zeros(len(vector))
        score = value.deviance / temper + here[-1]
        slopes = np.r_[value.by_nugget, value.by_weight, value.by_metric.ravel(), value.by_shape]
        chain = np.append(slopes / temper, 1.0)
        steps = np.where(vector + 1e-7 > self.coding.high, -1e-7, 1e-7)
        changes = [(self._features(vector + step) - here) @ chain for step in np.diag(steps)]
        gradient = np.array(changes) / steps
        if self.best is None:
            self.unit = max(float(np.linalg.norm(gradient)), 1.0)
        if self.best is None or score < self.best.score:
            self.best = Summit(parameters, table, value, score, True)
        return score / self.unit, gradient / self.unit

    def stop_if_stalled(self, _: Floats) -> None:
        self.history.append(self.best.score if self.best else np.inf)
        if len(self.history) > 2 and self.history[-3] - self.history[-1] < self.climber.tolerance:
            raise StopIteration

    def _features(self, vector: Floats) -> Floats:
        """List what the likelihood's derivatives are by, and then the penalty."""
        table = self.coding.decode(vector)
        scalings = [self.coding.parameters.scaling(table, row) for row in range(1, len(table))]
        metrics = [(each.T @ each).ravel() for each in scalings]
        shapes = np.log(table[1:, SHAPE] + 1e-300)
        penalty = self.penalty(table) if self.penalty else 0.0
        return np.concatenate([table[:, WEIGHT], *metrics, shapes, [penalty]])


class _Coding:
    """Tables as vectors: the free sills on a log scale that reaches 0, then the curved part."""

    def __init__(self, parameters: Parameters, start: Floats, profile: bool) -> None:
        self.parameters = parameters
        self.weights = start[:, WEIGHT].clip(parameters.low[:, WEIGHT], parameters.high[:, WEIGHT])
        self.free = parameters.free[:, WEIGHT].copy()
        if profile:  # only ratios count, so the last sill is 1
            self.weights /= max(self.weights[-1], 1e-3 * self.weights.sum()) or 1.0
            self.weights[-1], self.free[-1] = 1.0, False
        smooth = any(family in _SMOOTH for family in parameters.families)
        self.offset = np.where(np.arange(len(start)) == 0, 1e-7 if smooth else 1e-3, 1e-2)[
            self.free
        ]
        high = np.minimum(
            parameters.high[:, WEIGHT], np.maximum(_LARGEST_WEIGHT, 2 * parameters.low[:, WEIGHT])
        )
        self.low = self._encode(parameters.low[:, WEIGHT], parameters.low)
        self.high = self._encode(high, parameters.high)
        inside = np.where(parameters.curved, start.clip(parameters.low, parameters.high), 1.0)
        self.start = self._encode(self.weights, inside).clip(self.low, self.high)

    def _encode(self, weights: Floats, table: Floats) -> Floats:
        return np.r_[np.log(weights[self.free] + self.offset), self.parameters.encode(table)]

    def decode(self, vector: Floats) -> Floats:
        count, weights = len(self.offset), self.weights.copy()
        table = self.parameters.decode(vector[count:])
        weights[self.free] = self.offset * np.expm1(vector[:count] - np.log(self.offset)).clip(
            min=0
        )
        table[:, WEIGHT] = self.parameters.settled(weights)
        return table


def stretched(isotropic: Summit, parameters: Parameters) -> Floats:
    """Make an isotropic table anisotropic, along the axes in which the likelihood rises fastest."""
    table = np.where(parameters.curved, isotropic.table, parameters.usual)
    table[:, WEIGHT] = isotropic.table[:, WEIGHT]
    for row, count in enumerate(parameters.template.axes):
        if count > 1:
            slopes, vectors = np.linalg.eigh(isotropic.value.by_metric[row - 1, :count, :count])
            frame = np.zeros((count, 3))
            frame[:, :count] = vectors.T[::-1]  # where the metric should shrink, the range is long
            spread = (slopes[::-1] - slopes.mean()) / max(np.ptp(slopes), 1e-300)
            wanted = table[row].copy()
            wanted[RANGES][:count] = isotropic.table[row, RANGE] * np.exp(0.6 * spread)
            wanted[ANGLES] = angles(frame[0], frame[1])
            table[row] = np.where(parameters.curved[row], wanted, table[row])
    return table


def boxed(isotropic: Summit, parameters: Parameters) -> list[Floats]:
    """Give a start with the proportions of the samples' box, if that is 3-D or very narrow.

    Drill holes are dense along one axis only. An isotropic fit then finds the short range along
    it, from where the likelihood shows no slope towards the long ranges across.
    """
    ndim = max(parameters.template.axes)
    east, north, up = sides = np.array(parameters.scales.sides)
    if not sides[:ndim].all() or (ndim == 2 and max(east, north) < 5 * min(east, north)):
        return []
    wanted = isotropic.table.copy()
    wanted[:, RANGES], wanted[:, ANGLES] = 0.3 * np.array([north, east, up]), 0.0
    table = np.where(parameters.curved, wanted, parameters.usual)
    table[:, WEIGHT] = isotropic.table[:, WEIGHT] + 0.05 * isotropic.table[:, WEIGHT].sum()
    return [table]
