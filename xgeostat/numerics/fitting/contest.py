"""Choosing a family and a geometry by restricted likelihood, steadied with weak priors.

A Matern structure with a nugget is fitted first. Anisotropy, and then other families, replace it
only if they gain enough. The priors matter where samples are few: there the bare likelihood often
peaks at no nugget at all or at an endless range, and both make worse maps.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from xgeostat.errors import GeostatError
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.climb import Climber, Summit, boxed, stretched
from xgeostat.numerics.fitting.parameters import Parameters, Scales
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

# Priors: the median, and the spread of the logarithm. The range is in diagonals of the samples.
_RANGE_PRIOR, _SMOOTHNESS_PRIOR = (0.3, 1.0), (0.8, 0.7)
_RATIO_SPREAD = {1: 1.0, 2: 0.45, 3: 1.0}  # of a Laplace prior on the log of the ranges' ratio
_NUGGET_POWERS = 0.4, 0.5  # of the nugget's share of the sill, and of the rest
# The deviance that each further range or angle must gain, and each family over the Matern.
_ANISOTROPY_COST = 2.0
_FAMILY_COST = {"matern": 0.0, "exponential": -1.5, "spherical": 2.0, "gaussian": 5.0}
_LEAST_NUGGET = 1e-8  # of a smooth structure's sill, which keeps kriging well conditioned


class Contest:
    """Fits one form after another. `rivals` has the AIC of each that was tried.

    With `held`, the total sill is 1 in the likelihood's units.
    """

    def __init__(self, climber: Climber, scales: Scales, *, held: bool) -> None:
        self.climber, self.scales, self.held = climber, scales, held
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
        if (kurtosis := self.climber.kurtosis(summit)) > 3.4:
            self.climber.temper = (kurtosis - 1) / 2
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
        template = replace(Template.of([family], [axes]), sill=1.0 if self.held else None)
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
