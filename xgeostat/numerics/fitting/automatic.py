"""The automatic choice of a model, by restricted likelihood steadied with weak priors.

A Matern structure with a nugget is fitted first. Anisotropy, and then other families, replace it
only if they gain enough. The priors matter where samples are few: there the bare likelihood often
peaks at no nugget at all or at an endless range, and both make worse maps.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from xgeostat.errors import GeostatError
from xgeostat.numerics.arrays import Floats, Ints
from xgeostat.numerics.fitting.climb import Climber, Summit, boxed, stretched
from xgeostat.numerics.fitting.fields import Field
from xgeostat.numerics.fitting.outcome import CONSTANT, LEAST_EVIDENCE, TOO_FEW, Outcome
from xgeostat.numerics.fitting.parameters import Parameters, Scales
from xgeostat.numerics.fitting.reml import (
    evidence,
    follows_a_trend,
    likelihood_of,
    scales_of,
    spread_over,
)
from xgeostat.numerics.fitting.template import (
    DIP,
    MINOR,
    RAKE,
    RANGE,
    RANGES,
    SHAPE,
    WEIGHT,
    Template,
)
from xgeostat.numerics.threads import serial

_EXACT, _MOST_SAMPLES = 300, 3_000
_TOLERANCE = 0.05

# Priors: the median, and the spread of the logarithm. The range is in diagonals of the samples.
_RANGE_PRIOR, _SMOOTHNESS_PRIOR = (0.3, 1.0), (0.8, 0.7)
_RATIO_SPREAD = {1: 1.0, 2: 0.45, 3: 1.0}  # of a Laplace prior on the log of the ranges' ratio
_NUGGET_POWERS = 0.4, 0.5  # of the nugget's share of the sill, and of the rest
# The deviance that each further range or angle must gain, and each family over the Matern.
_ANISOTROPY_COST = 2.0
_FAMILY_COST = {"matern": 0.0, "exponential": -1.5, "spherical": 2.0, "gaussian": 5.0}
_FULL_TRUST = 1.5  # the gain over a pure nugget below which a structure fades
_LEAST_NUGGET = 1e-8  # of a smooth structure's sill, which keeps kriging well conditioned


def automatic(
    fields: Sequence[Field], ndim: int, *, anisotropy: bool | None = None, pools: Ints | None = None
) -> list[Outcome]:
    """Choose one shape for all fields, and give each its own sill.

    `anisotropy` forces or forbids one. Each row of `pools` lists fields that share their sill too,
    and then gives one outcome.
    """
    pools = np.arange(len(fields))[:, None] if pools is None else pools
    usable = [each for each in fields if each.informative]
    if not usable:
        return [CONSTANT if _is_constant([fields[k] for k in pool]) else TOO_FEW for pool in pools]
    scales = scales_of(usable)
    sizes = [len(each.points) for each in usable]
    shown = spread_over(usable, max(_MOST_SAMPLES * len(sizes) // sum(sizes), 8))
    with serial():
        climber = _climber(shown, scales, _MOST_SAMPLES)
        contest = _Contest(climber, scales)
        summit = contest.winner(ndim, anisotropy)
        gain = evidence(climber, summit) / climber.temper
        status = "no_sill" if follows_a_trend(shown, summit) else "ok"
        status = "no_structure" if gain < LEAST_EVIDENCE else status
        if gain < _FULL_TRUST:
            summit = _faded(climber, summit, max(gain, 0.0) / _FULL_TRUST)
        sills = np.zeros(len(fields))
        sills[[each.informative for each in fields]] = _sills(usable, summit, climber, shown)
    found = Outcome(summit.parameters.model(summit.table), status, summit.converged)
    # The scores are those of all fields together, so only a single outcome can claim them.
    if len(pools) == 1 and len(shown) == len(usable):
        aic = summit.value.deviance + 2 * summit.parameters.count
        found = replace(
            found, aic=aic, log_likelihood=-summit.value.deviance / 2, rivals=contest.rivals
        )
    typical = float(np.median(sills[sills > 0]))
    return [_scaled(found, [fields[k] for k in pool], sills[pool], typical) for pool in pools]


def _faded(climber: Climber, summit: Summit, trust: float) -> Summit:
    """Move the part of a doubtful structure that is not trusted into the nugget."""
    table = summit.table.copy()
    table[:, WEIGHT] += np.array([1, -1]) * (1 - trust) * table[1, WEIGHT]
    return replace(summit, table=table, value=climber.at(summit.parameters, table) or summit.value)


def _is_constant(fields: list[Field]) -> bool:
    return any(each.freedom >= 2 for each in fields) and not any(f.informative for f in fields)


def _scaled(outcome: Outcome, fields: list[Field], sills: Floats, typical: float) -> Outcome:
    """Give a pool its multiple of the shape. One with too few samples borrows the typical one."""
    if _is_constant(fields):
        return CONSTANT
    freedom = [each.freedom * (each.freedom >= 2) for each in fields]
    factor = np.average(sills, weights=freedom) if sum(freedom) else typical
    return replace(outcome, model=outcome.model and outcome.model * factor)


def _climber(fields: list[Field], scales: Scales, most: int) -> Climber:
    """Count each field in its own variance. Known errors pin the scale, so it is then not free."""
    variances = np.array([_signal(each) for each in fields])
    likelihood = likelihood_of(fields, scales, _EXACT, most, variances)
    return Climber(likelihood, not any(each.noise.any() for each in fields), _TOLERANCE)


def _signal(field: Field) -> float:
    return max(field.variance - field.mean_noise, 0.05 * field.variance)


def _sills(fields: list[Field], summit: Summit, climber: Climber, shown: list[Field]) -> Floats:
    """Give each field's most likely multiple of the chosen table."""
    variances = np.array([_signal(each) for each in fields])
    parameters, table, scales = summit.parameters, summit.table, summit.parameters.scales
    if climber.profile and len(shown) == len(fields):
        return variances * summit.value.factors
    if len(fields) == 1:
        return variances
    if not any(each.noise.any() for each in fields):
        factors = []
        for start in range(0, len(fields), 256):
            part = fields[start : start + 256]
            value = _climber(part, scales, 500 * len(part)).at(parameters, table)
            factors.append(value.factors if value else np.ones(len(part)))
        return variances * np.concatenate(factors)
    return variances * [_factor(_climber([each], scales, 500), summit) for each in fields]


def _factor(climber: Climber, summit: Summit) -> float:
    """Scale a table to one field whose errors are known, where there is no closed form."""

    def deviance(logarithm: float) -> float:
        table = summit.table.copy()
        table[:, WEIGHT] *= math.exp(logarithm)
        value = climber.at(summit.parameters, table)
        return value.deviance if value else 1e300

    climber.profile = False
    return math.exp(minimize_scalar(deviance, bounds=(-6, 6), options={"xatol": 0.02}).x)


class _Contest:
    """Fits one form after another. `rivals` has the AIC of each that was tried."""

    def __init__(self, climber: Climber, scales: Scales) -> None:
        self.climber, self.scales = climber, scales
        self.rivals: dict[str, float] = {}

    def winner(self, ndim: int, anisotropy: bool | None) -> Summit:
        """Settle the geometry with the Matern family, and then the family in that geometry."""
        summit = self._isotropic()
        if ndim > 1 and anisotropy is not False:
            summit = min(
                [summit] * (not anisotropy) + self._stretched(summit, ndim), key=self._cost
            )
        smoothness, template = summit.table[1, SHAPE], summit.parameters.template
        others = ["gaussian"] * int(smoothness > 2.5) + ["exponential", "spherical"] * int(
            smoothness < 1.5
        )
        upright = template.low[1, DIP] == 0
        summits = [
            self._climb(self._parameters(name, template.axes[1], upright), summit.table)
            for name in others
        ]
        return min([summit, *summits], key=self._cost)

    def _isotropic(self) -> Summit:
        parameters = self._parameters("matern", 1)
        start = parameters.usual.copy()
        start[:, WEIGHT] = 0.15, 0.85

        def score(length: float) -> float:
            start[1, RANGES] = length
            value = self.climber.at(parameters, start)
            return value.deviance + _penalty(parameters, start) if value else math.inf

        # Far-apart clusters, or one stray site, put the range orders below the samples' extent.
        decades = max(int(math.log10(0.1 * self.scales.length / self.scales.shortest)), 0)
        start[1, RANGES] = min(_RANGE_PRIOR[0] * 0.1 ** np.arange(decades + 1), key=score)
        summit = self._climb(parameters, start)
        # A few extreme values can sway a Gaussian likelihood far. Its variance grows with the
        # kurtosis of the residuals, so the evidence is discounted by as much.
        if summit.value.kurtosis > 3.4:
            self.climber.temper = (summit.value.kurtosis - 1) / 2
            summit = self._climb(parameters, summit.table)
        return summit

    def _stretched(self, isotropic: Summit, ndim: int) -> list[Summit]:
        turning = self._parameters("matern", ndim)
        summits = [self._climb(turning, stretched(isotropic, turning))]
        upright = self._parameters("matern", ndim, upright=ndim == 3)
        for start in boxed(isotropic, upright):
            summits.append(self._climb(upright, start))
            if ndim == 3 and summits[-1].score < summits[0].score:
                summits.append(self._climb(turning, summits[-1].table))
        return summits

    def _parameters(self, family: str, axes: int, upright: bool = False) -> Parameters:
        template = Template.of([family], [axes])
        if family in ("matern", "gaussian"):
            template.low[0, WEIGHT] = _LEAST_NUGGET
        for angle in (DIP, RAKE) if upright else ():
            template.fix(1, angle, 0.0)
        return Parameters(template, self.scales)

    def _climb(self, parameters: Parameters, start: Floats) -> Summit:
        table = start.copy()
        table[0, WEIGHT] += 0.003 * table[1, WEIGHT] * (parameters.families[1] == "gaussian")
        penalty = functools.partial(_penalty, parameters)
        summit = self.climber(parameters, table, penalty)
        if summit is None:  # rounding has made the start singular, which a nugget mends
            table[0, WEIGHT] = table[1, WEIGHT]
            summit = self.climber(parameters, table, penalty)
        if summit is None:
            raise GeostatError("The likelihood of these values overflows. Rescale them.")
        label, aic = parameters.template.label, summit.value.deviance + 2 * parameters.count
        self.rivals[label] = min(aic, self.rivals.get(label, math.inf))
        return summit

    def _cost(self, summit: Summit) -> float:
        # As in BIC, a parameter costs more among many samples, where chance gains go unshrunk.
        count = float(self.climber.likelihood.freedom.sum())
        each = _ANISOTROPY_COST + max(math.log(count / 100), 0.0) / 2
        geometric = summit.parameters.free[1, MINOR:SHAPE].sum()
        return summit.score + each * geometric + _FAMILY_COST[summit.parameters.families[1]]


def _penalty(parameters: Parameters, table: Floats) -> float:
    """Give minus twice the log prior."""
    share = table[0, WEIGHT] / max(table[0, WEIGHT] + table[1, WEIGHT], 1e-300)
    total = -2 * _NUGGET_POWERS[0] * math.log(share + 1e-7)
    total -= 2 * _NUGGET_POWERS[1] * math.log(1 - share + 1e-7)
    logs = [math.log(each) for each in table[1, RANGE : RANGE + parameters.template.axes[1]]]
    mean = sum(logs) / len(logs)
    deviation = (mean - math.log(_RANGE_PRIOR[0])) / _RANGE_PRIOR[1]
    total += 5 * math.log1p(deviation**2 / 4)  # Student's t, whose tails let the data overrule it
    ratio = math.sqrt(2 * sum((each - mean) ** 2 for each in logs))
    total += 2 * (math.hypot(ratio, 0.2) - 0.2) / _RATIO_SPREAD[len(logs)]  # smooth at isotropy
    if parameters.free[1, SHAPE]:
        total += (math.log(table[1, SHAPE] / _SMOOTHNESS_PRIOR[0]) / _SMOOTHNESS_PRIOR[1]) ** 2
    return total
