"""The automatic choice of a model, by restricted likelihood steadied with weak priors.

A Matern structure with a nugget is fitted first. Anisotropy, and then other families, replace it
only if they gain enough. The priors matter where samples are few: there the bare likelihood often
peaks at no nugget at all or at an endless range, and both make worse maps.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from xgeostat.numerics.arrays import Floats, Ints
from xgeostat.numerics.fitting.climb import Climber, Summit, stretched
from xgeostat.numerics.fitting.fields import Field
from xgeostat.numerics.fitting.outcome import CONSTANT, TOO_FEW, Outcome
from xgeostat.numerics.fitting.parameters import Parameters, Scales
from xgeostat.numerics.fitting.reml import (
    LEAST_EVIDENCE,
    evidence,
    follows_a_trend,
    likelihood_of,
    scales_of,
    spread_over,
)
from xgeostat.numerics.fitting.template import RANGE, RANGES, SHAPE, WEIGHT, Template
from xgeostat.numerics.threads import serial

_EXACT, _MOST_SAMPLES = 300, 3_000
_TOLERANCE = 0.05

# Priors: the median, and the spread of the logarithm. The range is in diagonals of the samples.
_RANGE_PRIOR, _SMOOTHNESS_PRIOR = (0.3, 1.0), (0.8, 0.7)
_RATIO_SPREAD = 0.45  # of the Laplace prior on the logarithm of an anisotropy's ratio
_NUGGET_POWERS = 0.4, 0.5  # of the nugget's share of the sill, and of the rest
# What a form must gain in deviance, by the number of axes or over the Matern family.
_ANISOTROPY_COST = {2: 3.5, 3: 7.0}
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
        summit, rivals = _choose(climber, scales, ndim, anisotropy)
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
        found = replace(found, aic=aic, log_likelihood=-summit.value.deviance / 2, rivals=rivals)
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


def _choose(
    climber: Climber, scales: Scales, ndim: int, anisotropy: bool | None
) -> tuple[Summit, dict[str, float]]:
    """Give the winner, and the AIC of each form that was tried."""
    rivals: dict[str, float] = {}

    def climb(family: str, axes: int, start: Floats | Summit | None) -> Summit:
        parameters = _parameters(family, axes, scales)
        if start is None:
            start = parameters.usual.copy()
            start[0, WEIGHT], start[1, WEIGHT], start[1, RANGES] = 0.15, 0.85, _RANGE_PRIOR[0]
        table = stretched(start, parameters) if isinstance(start, Summit) else start.copy()
        table[0, WEIGHT] += 0.003 * table[1, WEIGHT] * (family == "gaussian")
        summit = climber(parameters, table, lambda table: _penalty(parameters, table))
        if summit is None:  # rounding has made the start singular, which a nugget mends
            table[0, WEIGHT] = table[1, WEIGHT]
            return climb(family, axes, table)
        rivals[parameters.template.label] = summit.value.deviance + 2 * parameters.count
        return summit

    summit, axes = climb("matern", 1, None), 1
    # A few extreme values can sway a Gaussian likelihood far. Its variance grows with the
    # kurtosis of the residuals, so the evidence is discounted by as much.
    if summit.value.kurtosis > 3.4:
        climber.temper = (summit.value.kurtosis - 1) / 2
        summit = climb("matern", 1, summit.table)
    if ndim > 1 and anisotropy is not False:
        stretch = climb("matern", ndim, summit)
        if anisotropy or stretch.score + _ANISOTROPY_COST[ndim] < summit.score:
            summit, axes = stretch, ndim
    smoothness = summit.table[1, SHAPE]
    others = (
        ["gaussian"] if smoothness > 2.5 else ["exponential", "spherical"] * int(smoothness < 1.5)
    )
    summits = [summit, *(climb(family, axes, summit.table) for family in others)]
    return min(summits, key=lambda s: s.score + _FAMILY_COST[s.parameters.families[1]]), rivals


def _parameters(family: str, axes: int, scales: Scales) -> Parameters:
    template = Template.of([family], [axes])
    if family in ("matern", "gaussian"):
        template.low[0, WEIGHT] = _LEAST_NUGGET
    return Parameters(template, scales)


def _penalty(parameters: Parameters, table: Floats) -> float:
    """Give minus twice the log prior."""
    share = table[0, WEIGHT] / max(table[0, WEIGHT] + table[1, WEIGHT], 1e-300)
    total = -2 * _NUGGET_POWERS[0] * math.log(share + 1e-7)
    total -= 2 * _NUGGET_POWERS[1] * math.log(1 - share + 1e-7)
    logs = [math.log(each) for each in table[1, RANGE : RANGE + parameters.template.axes[1]]]
    mean = sum(logs) / len(logs)
    total += ((mean - math.log(_RANGE_PRIOR[0])) / _RANGE_PRIOR[1]) ** 2
    ratio = math.sqrt(2 * sum((each - mean) ** 2 for each in logs))
    total += 2 * (math.hypot(ratio, 0.2) - 0.2) / _RATIO_SPREAD  # rounded off at isotropy
    if parameters.free[1, SHAPE]:
        total += (math.log(table[1, SHAPE] / _SMOOTHNESS_PRIOR[0]) / _SMOOTHNESS_PRIOR[1]) ** 2
    return total
