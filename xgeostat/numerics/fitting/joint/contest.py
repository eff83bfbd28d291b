"""Choosing among the candidates for a coregionalization by their joint likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.candidates import candidates
from xgeostat.numerics.fitting.joint.climb import Climber, Summit, usual_ranges
from xgeostat.numerics.fitting.joint.patches import Patch
from xgeostat.numerics.fitting.outcome import TOO_FEW, Outcome, best
from xgeostat.numerics.fitting.parameters import Parameters, Scales
from xgeostat.numerics.fitting.template import ANGLES, RANGE, RANGES, WEIGHT, Template
from xgeostat.numerics.trend import powers

LEAST_SITES = 4
_LEAST_EVIDENCE = 5.0


@dataclass(frozen=True)
class Setting:
    """What is asked for. Templates of None leave the structures to the data."""

    ndim: int
    templates: Sequence[Template] | None
    anisotropy: bool | None = None  # for those structures; None leaves that to the data too
    degree: int = 0
    intrinsic: bool = False
    pooled: bool = False  # whether all steps share their sills too

    @property
    def least_sites(self) -> int:
        """The fewest sites of a variable that a fit can use."""
        return LEAST_SITES + len(powers(self.ndim, self.degree))


class Found(NamedTuple):
    """The chosen candidate, and what is reported of it."""

    summit: Summit
    outcome: Outcome
    contrasts: Floats  # of each variable, in the likelihood


def best_candidate(
    groups: list[list[Patch]], count: int, scales: Scales, setting: Setting
) -> Found:
    """Fit the candidates. The outcome's model is the primary's alone, until it is finished."""
    climb = Climber(groups, setting.intrinsic)
    flat = climb(
        _start(Parameters(Template.of([], []), scales), np.array([np.eye(count)] * len(groups)))
    )
    total = flat.sills[:, 0] + 1e-4 * np.eye(count)
    if setting.templates is None:
        summits = _automatic(climb, total, scales, setting)
    else:
        summits = [
            _best_start(climb, _start(Parameters(t, scales), total)) for t in setting.templates
        ]
    outcomes = [_judged(each, flat, setting.intrinsic) for each in summits]
    outcome = best([each.parameters.template.label for each in summits], outcomes)
    chosen = [each.model is outcome.model for each in outcomes].index(True)
    every = [each for group in groups for each in group]
    contrasts = sum(np.bincount(p.variable, 1 - (p.trend**2).sum(axis=1), count) for p in every)
    return Found(summits[chosen], outcome, np.asarray(contrasts))


def _automatic(climb: Climber, total: Floats, scales: Scales, setting: Setting) -> list[Summit]:
    """Fit two Matern structures, which lets two variables differ in range and in smoothness."""
    model = "matern" if total.shape[-1] == 1 or setting.intrinsic else "matern+matern"
    bounds = {"smoothness": (0.2, 2.5)}
    (plain,) = candidates(model, setting.ndim, bounds=bounds)
    isotropic = climb(_start(Parameters(plain, scales), total))
    if setting.ndim == 1 or setting.anisotropy is False:
        return [isotropic]
    parameters = Parameters(
        candidates(model, setting.ndim, anisotropy=True, bounds=bounds)[0], scales
    )
    table = isotropic.table.copy()
    table[:, RANGES] = table[:, [RANGE]]
    to_beat = np.inf if setting.anisotropy else isotropic.score
    anisotropic = _best_start(climb, Summit(parameters, table, isotropic.sills), to_beat)
    return [anisotropic] if setting.anisotropy else [isotropic, anisotropic]


def _start(parameters: Parameters, total: Floats) -> Summit:
    table, rows = parameters.start.copy(), len(parameters.families)
    unstated = (
        parameters.curved
        & np.isnan(parameters.template.start)
        & parameters.template.bounded[:, None]
    )
    table[1:, RANGES] = np.where(
        unstated[1:, RANGES], usual_ranges(rows - 1)[:, None], table[1:, RANGES]
    )
    table = np.where(parameters.curved, table.clip(parameters.low, parameters.high), table)
    shares = np.where(np.arange(rows) == 0, 0.15, 1.0) * parameters.free[:, WEIGHT]
    return Summit(parameters, table, total[:, None] * (shares / shares.sum())[:, None, None])


def _best_start(climb: Climber, start: Summit, to_beat: float = np.inf) -> Summit:
    """Climb; if there are directions to find, from the best of a few."""
    parameters = start.parameters
    turning = parameters.curved & np.isnan(parameters.template.start)
    if not turning[:, ANGLES].any():
        return climb(start)
    # Each trial holds factors on the three ranges, then the three angles.
    trials = [[1.25, 0.8, 1, azimuth, 0, 0] for azimuth in (0, 45, 90, 135)]
    if max(parameters.template.axes) == 3:
        trials += [[1.5, 1.2, 0.3, azimuth, 0, 0] for azimuth in (0, 90)]
    tried = []
    for trial in trials:
        table = start.table.copy()
        table[:, RANGES] *= trial[:3]
        table[:, ANGLES] = trial[3:]
        table = np.where(turning, table.clip(parameters.low, parameters.high), start.table)
        tried.append(climb(Summit(parameters, table, start.sills), steps=0))
    top = min(tried, key=lambda each: each.score)
    return climb(top) if top.score < to_beat - 1 or np.isinf(to_beat) else top


def _judged(summit: Summit, flat: Summit, intrinsic: bool) -> Outcome:
    if np.isinf(summit.score):
        return TOO_FEW
    parameters, (groups, _, count, _) = summit.parameters, summit.sills.shape
    structures, entries = int(parameters.free[:, WEIGHT].sum()), count * (count + 1) // 2
    free = groups * (entries + structures - 1 if intrinsic else entries * structures)
    table = summit.table.copy()
    table[:, WEIGHT] = summit.sills[:, :, 0, 0].mean(axis=0)
    status = "ok"
    if parameters.at_bound(table):
        status = "no_sill" if parameters.outruns(table) else "range_at_bound"
    # Each parameter beyond a pure nugget's gains about 1 by chance.
    evidence = flat.deviance - summit.deviance - (free - groups * entries)
    if len(table) > 1 and evidence < _LEAST_EVIDENCE:
        status = "no_structure"
    aic = summit.deviance + 2 * (free + int(parameters.curved.sum()))
    return Outcome(parameters.model(table), status, summit.converged, aic, -summit.deviance / 2)
