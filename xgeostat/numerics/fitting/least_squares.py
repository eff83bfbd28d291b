"""Weighted least squares on the classes of a variogram, with no need of starting values.

Sills enter a model linearly, so for given ranges they are found exactly by bounded linear least
squares (variable projection). What is left, mostly a single range, is scanned and then refined.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, lsq_linear, nnls

from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.lags import Lags
from xgeostat.numerics.fitting.outcome import CONSTANT, LEAST_EVIDENCE, TOO_FEW, Outcome, best
from xgeostat.numerics.fitting.parameters import LEAST_REACHED, Parameters, Scales
from xgeostat.numerics.fitting.template import RANGE, RANGES, SHAPE, WEIGHT, Template

_MOST_TURNS = 25
_LEAST_RISE = 0.05
_FARTHEST = 4.0  # of an axis's range that the classes can tell, in longest lags


def fit_lags(lags: Lags, templates: Sequence[Template], scheme: str) -> Outcome:
    """Fit each template with this weighting, and choose among them by AIC."""
    lags = lags[lags.usable]
    if not len(lags.gamma):
        return TOO_FEW
    if not (lags.gamma > 0).any():
        return CONSTANT
    scales = Scales(lags.distance.max(), lags.distance.min(), lags.gamma.max())
    scaled = replace(
        lags, distance=lags.distance / scales.length, gamma=lags.gamma / scales.variance
    )
    outcomes = [_fit(scaled, Parameters(each, scales), scheme) for each in templates]
    return best([each.label for each in templates], outcomes)


def basis(lags: Lags, parameters: Parameters) -> Callable[[Floats], Floats]:
    """Make the function from a table to each structure's curve with unit sill, (classes, rows).

    A Jacobian moves one structure at a time, so the latest curves are remembered.
    """

    @functools.lru_cache(maxsize=64)
    def curve(row: int, geometry: tuple[float, ...]) -> Floats:
        table = parameters.usual.copy()
        table[row, RANGE:] = geometry
        scaling = parameters.scaling(table, row)
        return lags.unit_curve(parameters.families[row], scaling, table[row, SHAPE])

    def curves(table: Floats) -> Floats:
        found = np.ones((len(lags.distance), len(table)))
        for row in range(1, len(table)):
            found[:, row] = curve(row, tuple(table[row, RANGE:].tolist()))
        return found

    return curves


def minimized(
    residuals: Callable[[Floats], Floats], parameters: Parameters, start: Floats | None = None
) -> tuple[Floats, bool]:
    """Find the table whose `residuals` have the least sum of squares; tell if that converged.

    The search is global unless a `start` is given. The table's sills are left to the caller.
    """
    size = int(parameters.curved.sum())
    if not size:
        return parameters.usual.copy(), True
    box = parameters.encode(parameters.low), parameters.encode(parameters.high)

    def misfit(vector: Floats) -> Floats:
        return residuals(parameters.decode(vector))

    def refined(vector: Floats, steps: int) -> OptimizeResult:
        vector = vector.clip(*box)
        norm = max(float(np.linalg.norm(misfit(vector))), 1e-8)
        return least_squares(
            lambda x: misfit(x) / norm,
            vector,
            bounds=box,
            max_nfev=steps,
            ftol=1e-11 if size < 3 else 1e-7,
            xtol=1e-10,
        )

    def cost(vector: Floats) -> float:
        return float(np.sum(misfit(vector) ** 2))

    starts = [parameters.encode(parameters.start if start is None else start)]
    if start is None:
        starts += sorted(parameters.scan(32 * size), key=cost)[: 3 * size - 2]
        starts = sorted(starts if size == 1 else (refined(x, 7).x for x in starts), key=cost)
    found = min((refined(x, 120) for x in starts[: min(size, 2)]), key=lambda r: cost(r.x))
    return parameters.decode(found.x), bool(found.success)


def _sills(curves: Floats, target: Floats, parameters: Parameters) -> Floats:
    """Solve for the sills within their bounds. Both sides already carry the weights."""
    low, high = parameters.low[:, WEIGHT], parameters.high[:, WEIGHT]
    free, sills = parameters.free[:, WEIGHT], low.copy()
    if not free.any():
        return sills
    if parameters.sill is not None:  # a row so heavy that it holds, up to what `settled` mends
        curves = np.vstack([curves, np.full(len(low), 1e5)])
        target = np.append(target, 1e5 * parameters.sill)
    rest, room = target - curves @ low, (high - low)[free]
    added = nnls(curves[:, free], rest, maxiter=100)[0]
    if (added > room).any():
        added = lsq_linear(curves[:, free], rest, (0, room), method="bvls", tol=1e-15).x
    sills[free] += added.clip(0, room)
    return parameters.settled(sills)


def _solved(
    lags: Lags, parameters: Parameters, weights: Floats, start: Floats | None = None
) -> tuple[Floats, bool]:
    """Give the best table for these weights, sills included, and whether it converged."""
    root, curves_of = np.sqrt(weights), basis(lags, parameters)

    def residuals(table: Floats) -> Floats:
        curves = curves_of(table) * root[:, None]
        table[:, WEIGHT] = _sills(curves, lags.gamma * root, parameters)
        return curves @ table[:, WEIGHT] - lags.gamma * root

    table, converged = minimized(residuals, parameters, start)
    residuals(table)
    return table, converged


def _reweighted(lags: Lags, parameters: Parameters, table: Floats) -> tuple[Floats, bool]:
    """Renew Cressie's weights, which depend on the model, until it stands still."""
    curves_of = basis(lags, parameters)
    expected, failures = curves_of(table) @ table[:, WEIGHT], 0
    for turn in range(_MOST_TURNS):
        weights = lags.weights("cressie", expected)
        table, converged = _solved(lags, parameters, weights, table if turn else None)
        renewed = curves_of(table) @ table[:, WEIGHT]
        failures += not converged
        if failures > 2 or np.allclose(renewed, expected, rtol=1e-5, atol=0):
            return table, converged
        expected = renewed if turn < 8 else (expected + renewed) / 2  # damps a cycle
    return table, False


def _fit(lags: Lags, parameters: Parameters, scheme: str) -> Outcome:
    count = len(lags.gamma)
    if count < max(parameters.count, 1):
        return TOO_FEW
    table, converged = _solved(lags, parameters, lags.weights(scheme))
    if scheme == "cressie":
        table, converged = _reweighted(lags, parameters, table)
    curves = basis(lags, parameters)(table)
    table[:, WEIGHT] = _flat_to_nugget(curves, table[:, WEIGHT], parameters)
    # Candidates need one yardstick, so here Cressie's weights come from the data.
    weights = lags.weights(scheme, np.maximum(lags.gamma, 0))
    squares = float(np.mean(weights * (curves @ table[:, WEIGHT] - lags.gamma) ** 2))
    spread = np.log(max(squares, 1e-14)) + 2 * np.log(parameters.scales.variance)
    aic = count * spread + 2 * parameters.count
    return Outcome(parameters.model(table), status_of(lags, parameters, table), converged, aic)


def _flat_to_nugget(curves: Floats, sills: Floats, parameters: Parameters) -> Floats:
    """Call a structure a nugget if it has reached its sill before the first class."""
    flat = (np.abs(curves - 1) < 1e-9).all(axis=0) & parameters.free[:, WEIGHT]
    moved = np.where(flat, parameters.low[:, WEIGHT], sills)
    moved[0] += np.sum(sills - moved)
    return moved if flat[0] and moved[0] <= parameters.high[0, WEIGHT] else sills


def status_of(lags: Lags, parameters: Parameters, table: Floats) -> str:
    """Say what, if anything, is doubtful about a fitted table."""
    if len(table) == 1:
        return "ok"
    curves, sills = basis(lags, parameters)(table), table[:, WEIGHT]
    expected = curves @ sills
    # Without structure, a class of N pairs has a relative variance of about 2 / N.
    level = max(np.average(lags.gamma, weights=lags.pairs), 1e-12)
    gained = (lags.gamma - level) ** 2 - (lags.gamma - expected) ** 2
    scatter = np.sum(lags.pairs * (lags.gamma - level) ** 2) / (2 * level**2)
    by_chance = lags.pairs @ gained / (2 * level**2) < LEAST_EVIDENCE and scatter < 2 * len(gained)
    if by_chance or np.ptp(expected) < _LEAST_RISE * expected.max():
        return "no_structure"
    if not parameters.template.bounded.all():
        return "ok"
    reaching = parameters.free[:, RANGES].any()
    if reaching and curves[:, 1:].max(axis=0) @ sills[1:] < LEAST_REACHED * sills[1:].sum():
        return "no_sill"
    # One direction may level off while another's range is a guess.
    turned = (np.array(parameters.template.axes) > 1) & (sills > _LEAST_RISE * sills.sum())
    unseen = (parameters.free[:, RANGES] & (table[:, RANGES] > _FARTHEST))[turned].any()
    return "range_at_bound" if unseen or parameters.at_bound(table) else "ok"
