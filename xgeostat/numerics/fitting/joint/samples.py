"""A linear or intrinsic coregionalization fitted to the samples themselves, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.candidates import candidates
from xgeostat.numerics.fitting.joint.climb import FLOOR, Climber, Summit, usual_ranges
from xgeostat.numerics.fitting.joint.forms import build
from xgeostat.numerics.fitting.joint.patches import Column, Patch, patches
from xgeostat.numerics.fitting.outcome import TOO_FEW, Outcome, best
from xgeostat.numerics.fitting.parameters import Parameters, Scales
from xgeostat.numerics.fitting.template import ANGLES, RANGE, RANGES, WEIGHT, Template
from xgeostat.numerics.threads import serial
from xgeostat.numerics.trend import powers

Step = Sequence[Column]

LEAST_SITES = 4
_BUDGET = 1400  # values behind the ranges
_STEP_BUDGET = 400  # values behind the sills of one step among many
_LEADING_STEPS = 4
_OWN_SILLS = 25  # steps that typically have fewer sites share their sills too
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


def informative(step: Step, setting: Setting) -> bool:
    """Tell whether every variable has enough sites, and varies."""
    return all(len(each) >= setting.least_sites and each.spread > 0 for each in step)


class _Found(NamedTuple):
    """The chosen candidate, and what is reported of it."""

    summit: Summit
    outcome: Outcome
    contrasts: Floats  # of each variable, in the likelihood


def fit_steps(names: Sequence[str], steps: Sequence[Step], setting: Setting) -> list[Outcome]:
    """Fit ranges and shapes that all steps share, and the sills of each."""
    usable = {index: step for index, step in enumerate(steps) if informative(step, setting)}
    if not usable:
        return [TOO_FEW] * len(steps)
    typical = int(np.median([_size(step) for step in usable.values()]))
    fitter = _Fitter(names, _scales(max(usable.values(), key=_size)), setting)
    with serial():
        if len(steps) > 1 and (setting.pooled or typical < _OWN_SILLS):
            return [fitter.together(list(usable.values()), typical)] * len(steps)
        outcomes = fitter.apart(usable, typical)
    return [outcomes.get(index, TOO_FEW) for index in range(len(steps))]


@dataclass(frozen=True)
class _Fitter:
    names: Sequence[str]
    scales: Scales
    setting: Setting

    def together(self, steps: list[Step], typical: int) -> Outcome:
        """Fit one model to some of the steps, spread evenly over them."""
        taken = _evenly(list(range(len(steps))), max(_BUDGET // (len(self.names) * typical), 6))
        spreads = np.sqrt(np.mean([_spreads(step) ** 2 for step in steps], axis=0))
        group = [each for k in taken for each in self._patches(steps[k], spreads, _STEP_BUDGET)]
        return self._finished(
            _choose([group], len(self.names), self.scales, self.setting), 0, spreads
        )

    def apart(self, steps: dict[int, Step], typical: int) -> dict[int, Outcome]:
        """Fit the ranges and shapes to a few of the fuller steps, then the sills of the others."""
        leading = _evenly(
            [k for k, step in steps.items() if _size(step) >= typical], _LEADING_STEPS
        )
        budget = max(_BUDGET // len(leading), _STEP_BUDGET, 150 * len(self.names))
        groups = [self._patches(steps[k], _spreads(steps[k]), budget) for k in leading]
        found = _choose(groups, len(self.names), self.scales, self.setting)
        start = Summit(found.summit.parameters, found.summit.table, found.summit.sills[:1])
        outcomes = {}
        for index, step in steps.items():
            spreads = _spreads(step)
            if index in leading:
                outcomes[index] = self._finished(found, leading.index(index), spreads)
                continue
            group = self._patches(step, spreads, budget)
            # The variances alone are a safe start, whichever way this step's variables go together.
            starts = [start, replace(start, sills=start.sills * np.eye(len(spreads)))]
            climb = Climber([group], self.setting.intrinsic, curved=False)
            summit = climb(min(starts, key=lambda each: climb(each, steps=0).score))
            outcomes[index] = self._finished(found._replace(summit=summit), 0, spreads)
        return outcomes

    def _patches(self, step: Step, spreads: Floats, budget: int) -> list[Patch]:
        setting = self.setting
        return patches(step, spreads, budget, self.scales.length, setting.ndim, setting.degree)

    def _finished(self, found: _Found, group: int, spreads: Floats) -> Outcome:
        summit, outcome, contrasts = found
        if np.isinf(summit.score):
            return TOO_FEW
        sills = summit.sills[group].copy()
        if summit.parameters.free[0, WEIGHT]:
            shared = sills[-1] / sills[-1].trace()
            sills[0] += FLOOR * (shared if self.setting.intrinsic else np.eye(len(spreads)))
        model = build(
            self.names, summit.parameters, summit.table, sills * np.outer(spreads, spreads)
        )
        # The likelihood was of the values divided by their spreads.
        shift = float(contrasts @ np.log(spreads))
        return replace(
            outcome,
            model=model,
            converged=summit.converged,
            aic=outcome.aic + 2 * shift,
            log_likelihood=outcome.log_likelihood - shift,
            rivals={label: aic + 2 * shift for label, aic in outcome.rivals.items()},
        )


def _size(step: Step) -> int:
    return min(map(len, step))


def _evenly(indices: list[int], most: int) -> list[int]:
    places = np.linspace(0, len(indices) - 1, min(most, 60, len(indices)))
    return [indices[round(place)] for place in places]


def _spreads(step: Step) -> Floats:
    return np.array([each.spread for each in step])


def _scales(step: Step) -> Scales:
    extents = [float(np.linalg.norm([np.ptp(axis) for axis in each.points.T])) for each in step]
    length = max(extents[0], max(extents) / 5)
    probes = [each.points[:: len(each) // 200 + 1] for each in step]
    gaps = [np.median(c.nearest(p, 2)[0][:, 1]) for c, p in zip(step, probes, strict=True)]
    return Scales(length, min(*gaps, length) / 10, 1.0)


def _choose(groups: list[list[Patch]], count: int, scales: Scales, setting: Setting) -> _Found:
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
    return _Found(summits[chosen], outcome, np.asarray(contrasts))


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
    status = "range_at_bound" if parameters.at_bound(table) else "ok"
    # Each parameter beyond a pure nugget's gains about 1 by chance.
    evidence = flat.deviance - summit.deviance - (free - groups * entries)
    if len(table) > 1 and evidence < _LEAST_EVIDENCE:
        status = "no_structure"
    aic = summit.deviance + 2 * (free + int(parameters.curved.sum()))
    return Outcome(parameters.model(table), status, summit.converged, aic, -summit.deviance / 2)
