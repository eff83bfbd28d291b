"""Climbing the joint likelihood, steadied by weak priors.

A matrix of sills B = L L' moves to L exp(X) L'. So it is positive definite by construction, and
the steps are the same at a correlation of 0.999 as at 0. The prior on the sills is the matrix form
of Dirichlet's: it knows neither units nor correlations, and leans to equal shares of the total.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.joint.likelihood import Shape, shapes, slope
from xgeostat.numerics.fitting.joint.patches import Patch
from xgeostat.numerics.fitting.parameters import Parameters
from xgeostat.numerics.fitting.template import RANGES, SHAPE, WEIGHT

_NUGGET_PRIOR, _STRUCTURE_PRIOR, _CORRELATION_PRIOR = 0.3, 1.0, 1.0  # in samples' worth
_RANGE_DOUBT, _SHAPE_DOUBT, _RATIO_DOUBT = 1.2, 0.7, 1.0  # standard deviations of logarithms
FLOOR = 1e-7  # of each variance is always nugget, so that smooth structures stay invertible
_MOST_STEPS, _SECANTS, _LEAST_DAMPING = 80, 4, 0.05
# In deviance: a gain of no consequence, and a change over which the surface is about quadratic.
_SETTLED, _NEAR = 0.1, 10.0


@dataclass(frozen=True)
class Summit:
    """A table that all groups share, and the (group, structure, variable, other) sills."""

    parameters: Parameters
    table: Floats
    sills: Floats
    deviance: float = np.inf
    score: float = np.inf  # the deviance plus the priors' penalty
    converged: bool = False


class Climber:
    """Fits groups of patches that share their ranges and shapes, each with sills of its own."""

    def __init__(self, groups: Sequence[Sequence[Patch]], intrinsic: bool, *, curved: bool = True):
        self.groups, self.intrinsic, self.curved = groups, intrinsic, curved
        self._shapes: dict[int, list[Shape]] = {}

    def __call__(self, start: Summit, steps: int = _MOST_STEPS) -> Summit:
        """Take damped Newton steps from `start`. The score is infinite if that is singular."""
        here, gradient, curvature = self._evaluated(start)
        if np.isinf(here.score):
            return here
        parameters, damping, scores = start.parameters, _LEAST_DAMPING, [here.score]
        low, high = parameters.encode(parameters.low), parameters.encode(parameters.high)
        size, secants = len(low), deque[tuple[Floats, Floats]](maxlen=_SECANTS)
        for _ in range(steps):
            vector, free = parameters.encode(here.table), np.ones(len(gradient), bool)
            pressed = np.where(gradient[:size] > 0, vector <= low + 1e-9, vector >= high - 1e-9)
            free[:size] = ~pressed & self.curved
            damped = _corrected(curvature, secants) + damping * np.eye(len(free))
            step = np.zeros(len(free))
            step[free] = -np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
            crawling = len(scores) > 4 and scores[-5] - scores[-1] < 4 * _SETTLED
            if crawling or -0.5 * gradient @ step < _SETTLED:
                return replace(here, converged=True)
            step /= max(np.abs(step[:size]).max(initial=0.0), np.abs(step).max() / 3, 1.0)
            step[:size] = (vector + step[:size]).clip(low, high) - vector
            moved = zip(here.sills, step[size:].reshape(len(here.sills), -1), strict=True)
            sills = np.array([self._moved(parameters, *each) for each in moved])
            trial = self._evaluated(
                Summit(parameters, parameters.decode(vector + step[:size]), sills)
            )
            if abs(trial[0].score - here.score) < _NEAR:
                secants.append((step, trial[1] - gradient))
            if trial[0].score < here.score:
                (here, gradient, curvature), damping = trial, max(damping / 3, _LEAST_DAMPING)
                scores.append(here.score)
            else:
                damping = 4 * damping + 1
        return here

    def _evaluated(self, at: Summit) -> tuple[Summit, Floats, Floats]:
        parameters, size = at.parameters, int(at.parameters.curved.sum())
        width = len(self._directions(parameters, at.sills.shape[-1]))
        gradient = np.zeros(size + width * len(at.sills))
        curvature = np.zeros((len(gradient),) * 2)
        penalty, gradient[:size], curvature[:size, :size] = _geometry_prior(parameters, at.table)
        deviance = 0.0
        for index, (group, sills) in enumerate(zip(self.groups, at.sills, strict=True)):
            floored = sills.copy()
            floored[0] += FLOOR * np.eye(sills.shape[1])
            slopes = [slope(each, self._shaped(each, at), floored) for each in group]
            found = [each for each in slopes if each is not None]
            if len(found) < len(slopes):
                return at, gradient, curvature
            cost, by_sills, stiffness = _sill_prior(parameters, sills)
            directions, roots = self._directions(parameters, sills.shape[1]), _roots(sills)
            changes = (roots @ directions @ roots.swapaxes(1, 2)).reshape(width, -1)
            chain = block_diag(np.eye(size), changes)
            if not self.curved:
                chain = chain[:, size:]
            own = np.r_[:size, size + index * width : size + (index + 1) * width]
            gradient[own] += chain @ sum(each.gradient for each in found)
            gradient[own[size:]] += changes @ by_sills.ravel()
            bend = chain @ sum(each.curvature for each in found) @ chain.T
            bend[size:, size:] += np.einsum("isab,s,jsab->ij", directions, stiffness, directions)
            curvature[np.ix_(own, own)] += bend
            deviance, penalty = deviance + sum(each.deviance for each in found), penalty + cost
        return (
            Summit(parameters, at.table, at.sills, deviance, deviance + penalty),
            gradient,
            curvature,
        )

    def _shaped(self, patch: Patch, at: Summit) -> list[Shape]:
        if self.curved:
            return shapes(patch, at.parameters, at.table)
        if id(patch) not in self._shapes:
            found = shapes(patch, at.parameters, at.table)
            self._shapes[id(patch)] = [Shape(each.values, []) for each in found]
        return self._shapes[id(patch)]

    def _directions(self, parameters: Parameters, count: int) -> Floats:
        """List the (structure, variable, other) arrays that X may be a sum of."""
        rows = np.eye(len(parameters.families))[parameters.free[:, WEIGHT]]
        first, second = np.triu_indices(count)
        entries = np.zeros((len(first), count, count))
        entries[np.arange(len(first)), first, second] = 1.0
        entries = np.maximum(entries, entries.swapaxes(1, 2))
        if self.intrinsic:
            together = rows.sum(axis=0)[:, None, None] * entries[:, None]
            return np.concatenate([together, rows[1:, :, None, None] * np.eye(count)])
        return (rows[:, None, :, None, None] * entries[:, None]).reshape(
            -1, len(rows.T), count, count
        )

    def _moved(self, parameters: Parameters, sills: Floats, step: Floats) -> Floats:
        exponents = np.tensordot(step, self._directions(parameters, sills.shape[1]), 1)
        values, vectors = np.linalg.eigh(exponents)
        roots = _roots(sills) @ (vectors * np.exp(values / 2)[:, None])
        return roots @ roots.swapaxes(1, 2)


def _corrected(curvature: Floats, secants: Iterable[tuple[Floats, Floats]]) -> Floats:
    """Bring the average information in line with how the gradient changed over recent steps."""
    for step, change in secants:
        expected = curvature @ step
        if step @ change > 0.2 * (step @ expected) > 0:
            curvature = curvature + np.outer(change, change) / (step @ change)
            curvature -= np.outer(expected, expected) / (step @ expected)
    return curvature


def _roots(sills: Floats) -> Floats:
    values, vectors = np.linalg.eigh(sills)
    return (vectors * np.sqrt(np.maximum(values, 0.0))[:, None]) @ vectors.swapaxes(1, 2)


def _sill_prior(parameters: Parameters, sills: Floats) -> tuple[float, Floats, Floats]:
    """Give the penalty, its derivative by the sills, and its curvature in each structure's X."""
    active, identity = parameters.free[:, WEIGHT], np.eye(sills.shape[1])
    worth = np.where(np.arange(len(sills)) == 0, _NUGGET_PRIOR, _STRUCTURE_PRIOR) * active
    total = sills.sum(axis=0) + FLOOR * identity
    own = sills + 1e-13 * total.trace() * identity
    # The last term is Lewandowski's prior on the total's correlations, which leans away from ±1.
    pull = worth.sum() - _CORRELATION_PRIOR
    cost = pull * np.linalg.slogdet(total)[1] - worth @ np.linalg.slogdet(own)[1]
    cost += _CORRELATION_PRIOR * np.log(total.diagonal()).sum()
    gradient = pull * np.linalg.inv(total) + _CORRELATION_PRIOR * np.diag(1 / total.diagonal())
    return float(cost), gradient - worth[:, None, None] * np.linalg.inv(own), worth


def _geometry_prior(parameters: Parameters, table: Floats) -> tuple[float, Floats, Floats]:
    """Give the penalty on ranges and shapes, with its gradient and curvature."""
    vector, misfit = parameters.encode(table), _oddness(parameters, table)
    moved = [
        _oddness(parameters, parameters.decode(vector + s)) for s in 1e-6 * np.eye(len(vector))
    ]
    jacobian = (np.reshape(moved, (len(vector), len(misfit))) - misfit) / 1e-6
    return float(misfit @ misfit), 2 * jacobian @ misfit, 2 * jacobian @ jacobian.T


def usual_ranges(count: int) -> Floats:
    """Give the ranges that nested structures are expected near, in units of the samples' extent."""
    return np.geomspace(0.15, 0.5, count) if count > 1 else np.full(count, 0.3)


def _oddness(parameters: Parameters, table: Floats) -> Floats:
    """Measure how far each range, ratio of ranges and smoothness is from the usual."""
    parts = []
    for row, usual in enumerate(usual_ranges(len(table) - 1), 1):
        logs = np.log(table[row, RANGES][parameters.curved[row, RANGES]])
        if len(logs):
            # Layered ground makes any ratio of the vertical range to the others plausible.
            level = logs[:2].mean()
            parts.append((level - np.log(usual)) / _RANGE_DOUBT)
            parts.extend((logs - level) * np.array([2, 2, 0.5])[: len(logs)] / _RATIO_DOUBT)
        if parameters.curved[row, SHAPE]:
            parts.append(np.log(table[row, SHAPE]) / _SHAPE_DOUBT)
    return np.array(parts)
