"""The Markov and residual models, put together from fits of their parts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.markov import residual_model
from xgeostat.models.structures import Nugget
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.joint.contest import LEAST_SITES, Setting
from xgeostat.numerics.fitting.joint.curves import Curves, fit_curves
from xgeostat.numerics.fitting.joint.forms import first_markov, markov_sill, regression
from xgeostat.numerics.fitting.joint.patches import Column
from xgeostat.numerics.fitting.joint.samples import fit_steps, informative
from xgeostat.numerics.fitting.lags import Lags
from xgeostat.numerics.fitting.least_squares import fit_lags
from xgeostat.numerics.fitting.outcome import TOO_FEW, Outcome
from xgeostat.numerics.fitting.template import Template

_DENSER = 4  # a secondary with this many times the primary's sites can be read off between them


def compose_curves(
    names: Sequence[str],
    form: str,
    curves: Curves,
    common: Curves,
    covariance: Floats,
    templates: Sequence[Template],
    scheme: str,
) -> Outcome:
    """Fit a model to the variograms of its parts.

    `common` and `covariance` are of the sites that have every variable.
    """
    if form == "markov1":
        primary = fit_lags(curves.of(0, 0), templates, scheme)
        return _joined([primary], lambda model: first_markov(names, model, covariance))
    secondary = fit_curves(names[1:], curves.without_first(), templates, scheme)
    if not isinstance(secondary.model, Coregionalization):
        return secondary
    slopes, left = regression(covariance)
    if form == "markov2":
        left = markov_sill(secondary.model, covariance)
        templates = [replace(each, sill=left) for each in templates]
    residual = fit_lags(_residual_lags(common, slopes), templates, scheme)
    if residual.model is None or residual.status == "constant":
        residual = Outcome(Nugget(left), "no_structure")
    return _joined(
        [secondary, residual], lambda *parts: residual_model(names, *parts, slope=slopes)
    )


def _residual_lags(common: Curves, slopes: Floats) -> Lags:
    """Give the variogram of Z1 - a Z2, which is γ11 - 2 a γ12 + a² γ22."""
    factors = np.append(1.0, -slopes)
    terms = (
        factors[a] * factors[b] * common.of(a, b).gamma
        for a, b in np.ndindex(len(factors), len(factors))
    )
    return replace(common.of(0, 0), gamma=sum(terms, np.zeros(())))


def compose_steps(
    names: Sequence[str], form: str, steps: Sequence[Sequence[Column]], setting: Setting
) -> list[Outcome]:
    """Fit a model to the samples of its parts. Steps without common sites have none."""
    tables = [_common(step) if informative(step, setting) else None for step in steps]
    covariances = _covariances(tables, setting.pooled)
    if form == "markov1":
        primaries = fit_steps(names[:1], [step[:1] for step in steps], setting)
        return [
            _joined([fit], lambda model, own=own: first_markov(names, model._direct(names[0]), own))
            if own is not None
            else TOO_FEW
            for fit, own in zip(primaries, covariances, strict=True)
        ]
    fixed = all(list(step[1:]) == list(steps[0][1:]) for step in steps)
    secondaries = fit_steps(
        names[1:], [step[1:] for step in steps[: 1 if fixed else None]], setting
    )
    slopes = [np.zeros(0) if own is None else regression(own)[0] for own in covariances]
    left = [[_residual(t, a, step[0])] for t, a, step in zip(tables, slopes, steps, strict=True)]
    outcomes = []
    for index, residual in enumerate(fit_steps(names[:1], left, setting)):
        if (own := covariances[index]) is None:
            outcomes.append(TOO_FEW)
            continue
        model: Any = residual.model
        model = model._direct(names[0]) if model else Nugget(regression(own)[1])
        secondary = secondaries[index % len(secondaries)]
        parts = [secondary, Outcome(model, converged=residual.converged or not residual.model)]
        outcomes.append(
            _joined(parts, lambda *m, a=slopes[index]: residual_model(names, *m, slope=a))
        )
    return outcomes


def _joined(parts: Sequence[Outcome], join: Callable[..., Any]) -> Outcome:
    """Join the parts' models. A part that is only noise matters only if all of them are."""
    if any(each.model is None for each in parts):
        return TOO_FEW
    statuses = [each.status for each in parts if each.status != "no_structure"] or ["no_structure"]
    status = next((each for each in statuses if each != "ok"), "ok")
    model = join(*(each.model for each in parts))
    converged = all(each.converged for each in parts)
    return Outcome(model, status, converged, sum(each.aic for each in parts))


def _common(step: Sequence[Column]) -> Floats | None:
    """Give the rows (x, y, z, values...) of the primary's sites that have every variable."""
    primary = step[0]
    rows = np.arange(0, len(primary), len(primary) // 20_000 + 1)
    points = primary.points[rows]
    beside = [_read_off(each, points, len(each) >= _DENSER * len(primary)) for each in step[1:]]
    table = np.column_stack([points, primary.values[rows], *beside])
    table = table[~np.isnan(table).any(axis=1)]
    return table if len(table) >= LEAST_SITES and np.ptp(table[:, 3:], axis=0).all() else None


def _read_off(column: Column, points: Floats, dense: bool) -> Floats:
    """Give the value at each point: the one measured there, or a dense variable's local plane."""
    distances, rows = column.nearest(points, 8)
    on_site = distances[:, 0] <= column.tolerance
    values = np.where(on_site, column.values[rows[:, 0]], np.nan)
    if not dense or on_site.mean() >= 0.5:
        return values
    # Beyond the variable's own cover, even the nearest site is about as far as the eighth.
    inside = ~on_site & (distances[:, 0] < 0.75 * distances[:, -1])
    distances, rows = distances[inside], rows[inside]
    offsets = (column.points[rows] - points[inside, None]) / distances[:, -1:, None]
    terms = np.concatenate([np.ones((*rows.shape, 1)), offsets], axis=2)
    weighted = terms.swapaxes(1, 2) / (distances / distances[:, -1:] + 0.05)[:, None] ** 2
    normal = weighted @ terms + np.diag([0, 0.01, 0.01, 0.01])
    values[inside] = np.linalg.solve(normal, weighted @ column.values[rows][..., None])[:, 0, 0]
    return values


def _covariances(tables: Sequence[Floats | None], pooled: bool) -> list[Floats | None]:
    found = [None if each is None else np.cov(each[:, 3:].T) for each in tables]
    known = [each for each in found if each is not None]
    if pooled and known:
        freedom = [len(each) - 1 for each in tables if each is not None]
        found = [np.average(known, axis=0, weights=freedom)] * len(found)
    return found


def _residual(table: Floats | None, slopes: Floats, primary: Column) -> Column:
    if table is None:
        return Column(np.zeros((0, 3)), np.zeros(0), primary.tolerance)
    left = table[:, 3] - table[:, 4:] @ slopes
    exact = left.std() < 1e-4 * primary.spread
    return Column(table[:, :3], 0 * left if exact else left, primary.tolerance)
