"""From fitted numbers to a coregionalization, in each of its forms."""

from collections.abc import Sequence

import numpy as np

from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.markov import markov1
from xgeostat.models.model import Model, nested
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.fitting.parameters import Parameters
from xgeostat.numerics.fitting.template import WEIGHT, assembled

# Correlations stay this far from ±1, where the two variables at one site would be one datum.
_MARGIN = 1e-6


def build(
    names: Sequence[str], parameters: Parameters, table: Floats, sills: Floats
) -> Coregionalization:
    """Give the structures of a table these (structure, variable, other) sills."""
    ones, marked = table.copy(), table.copy()
    ones[:, WEIGHT], marked[:, WEIGHT] = 1.0, np.arange(len(table))
    ones, marked = parameters.customary(ones), parameters.customary(marked)
    order = np.rint(marked[:, WEIGHT] / ones[:, WEIGHT]).astype(int)
    units = parameters.physical(ones)
    factors, units[:, WEIGHT] = units[:, WEIGHT].copy(), 1.0
    factors[0] = 1.0
    structures = assembled(parameters.families, parameters.template.axes, units).structures
    matrices = (sills + sills.swapaxes(1, 2))[order] / 2 * factors[:, None, None]
    parts = (each._weighted(matrix) for each, matrix in zip(structures, matrices, strict=True))
    return Coregionalization(names, nested(parts))


def eased(sills: Floats) -> Floats:
    """Draw the correlations of valid matrices just inside their bounds."""
    count = sills.shape[-1]
    spread = np.sqrt(np.maximum(np.diagonal(sills, axis1=-2, axis2=-1), 0.0))
    limit = spread[..., :, None] * spread[..., None, :]
    return sills.clip(-limit, limit) * (1 - _MARGIN * (1 - np.eye(count)))


def regression(covariance: Floats) -> tuple[Floats, float]:
    """Give the first variable's slopes on the others, and the variance that they leave."""
    spread, correlation = _standardised(covariance)
    loadings = np.linalg.solve(correlation[1:, 1:], correlation[0, 1:])
    left = (1 - loadings @ correlation[0, 1:]) * covariance[0, 0]
    return loadings * spread[0] / spread[1:], float(left)


def _standardised(covariance: Floats) -> tuple[Floats, Floats]:
    spread = np.sqrt(covariance.diagonal())
    correlation = eased((covariance + covariance.T) / 2 / np.outer(spread, spread))
    np.fill_diagonal(correlation, 1.0)
    return spread, correlation


def first_markov(names: Sequence[str], primary: Model, covariance: Floats) -> Coregionalization:
    """Give all variables the primary's correlogram.

    The primary's sill need not be its sample variance. The secondaries' sills keep the ratios of
    the variances to it, so that the regression between them holds.
    """
    spread, correlation = _standardised(covariance)
    variances = primary.sill * (spread[1:] / spread[0]) ** 2
    return markov1(names, primary, correlation=correlation, secondary_variance=variances)


def markov_sill(secondary: Coregionalization, covariance: Floats) -> float:
    """Give the residual's sill for which the model has the samples' (multiple) correlation."""
    slopes, left = regression(covariance)
    explained = covariance[0, 0] - left
    if explained < 1e-9 * left:
        return left
    return left * float(slopes @ secondary.sill @ slopes) / explained
