"""A coregionalization fitted to direct and cross variograms by weighted least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from xgeostat.numerics.arrays import Floats, Ints
from xgeostat.numerics.fitting.joint.forms import build, eased
from xgeostat.numerics.fitting.joint.sills import valid_sills
from xgeostat.numerics.fitting.lags import Lags
from xgeostat.numerics.fitting.least_squares import basis, minimized, status_of
from xgeostat.numerics.fitting.outcome import TOO_FEW, Outcome, best
from xgeostat.numerics.fitting.parameters import Parameters, Scales
from xgeostat.numerics.fitting.template import WEIGHT, Template


@dataclass(frozen=True)
class Curves:
    """The usable classes of all variograms in one row; class k is of `first[k]` and `second[k]`.

    If the classes hold covariances, `at_zero` has those at distance 0, and NaN where unknown.
    """

    lags: Lags
    first: Ints
    second: Ints
    count: int
    at_zero: Floats | None = None

    def of(self, first: int, second: int) -> Lags:
        """Give one variogram."""
        own = self.lags[(self.first == first) & (self.second == second)]
        if self.at_zero is None:
            return own
        return replace(own, gamma=self.at_zero[first, second] - own.gamma)

    def without_first(self) -> "Curves":
        """Give the variograms of the secondaries."""
        kept = (self.first > 0) & (self.second > 0)
        at_zero = None if self.at_zero is None else self.at_zero[1:, 1:]
        return Curves(
            self.lags[kept],
            self.first[kept] - 1,
            self.second[kept] - 1,
            self.count - 1,
            at_zero,
        )

    @property
    def levels(self) -> Floats:
        """Each variable's mean semivariance."""
        direct = [self.of(each, each) for each in range(self.count)]
        return np.array([np.average(np.abs(each.gamma), weights=each.pairs) for each in direct])

    @property
    def isotopic(self) -> bool:
        """Whether all variograms come from the same pairs."""
        parts = [self.of(a, b) for a, b in np.ndindex(self.count, self.count)]
        return all(np.array_equal(each.pairs, parts[0].pairs) for each in parts)


def harmonised(own: Floats, pairs: Floats, common: Floats, covariance: Floats) -> Floats | None:
    """Bring undersampled variables in line with the rest, as (variable, other, class).

    At a high correlation, what one variable leaves unexplained of another is a small difference
    of variograms, which is lost in noise if they come from different pairs. So take those of the
    `common` sites, and carry over by regression what the further sites of the best sampled
    variables change in theirs. That estimates the same values, with less error. None if the best
    sampled variables have different sites.
    """
    totals = pairs.sum(axis=2)
    dense = np.flatnonzero(totals.diagonal() == totals.max())
    block = np.ix_(dense, dense)
    if (totals[block] != totals.max()).any():
        return None
    spread = np.sqrt(covariance.diagonal())
    correlation = eased(covariance / np.outer(spread, spread))
    slopes = np.linalg.solve(correlation[block], correlation[dense]).T * np.outer(
        spread, 1 / spread[dense]
    )
    return common + np.einsum("ad,dek,be->abk", slopes, (own - common)[block], slopes)


def fit_curves(
    names: Sequence[str],
    curves: Curves,
    templates: Sequence[Template],
    scheme: str,
    *,
    intrinsic: bool = False,
    nugget: Floats | None = None,
    decorrelate: bool = False,
) -> Outcome:
    """Fit each template, and choose among them by AIC. A given `nugget` is held.

    The variables are standardised. With `decorrelate` they are also made uncorrelated, where that
    can be done, so that what one variable leaves unexplained of another weighs as much as the rest.
    """
    root = np.diag(np.sqrt(curves.levels))
    distance, gamma = curves.lags.distance, curves.lags.gamma
    if nugget is not None and curves.at_zero is None:
        gamma = gamma - nugget[curves.first, curves.second]
    if decorrelate and curves.at_zero is None and curves.isotopic:
        root, gamma = _decorrelated(curves, gamma, root)
    else:
        gamma = gamma / (root.diagonal()[curves.first] * root.diagonal()[curves.second])
    scales = Scales(distance.max(), distance.min(), 1.0)
    scaled = replace(
        curves, lags=replace(curves.lags, distance=distance / scales.length, gamma=gamma)
    )
    if curves.at_zero is not None:
        at_zero = curves.at_zero - (0.0 if nugget is None else nugget)
        scaled = replace(scaled, at_zero=at_zero / np.outer(root.diagonal(), root.diagonal()))
    outcomes = []
    for template in templates:
        problem = _Problem(scaled, Parameters(template, scales), intrinsic)
        if len(scaled.of(0, 0).gamma) < problem.parameters.count:
            outcomes.append(TOO_FEW)
            continue
        table, sills, converged, aic = problem.solve(scheme)
        sills = eased(root @ sills @ root.T)
        sills[0] = sills[0] if nugget is None else nugget
        status = _status(curves, problem.parameters, table, sills)
        outcomes.append(
            Outcome(build(names, problem.parameters, table, sills), status, converged, aic)
        )
    return best([each.label for each in templates], outcomes)


def _status(curves: Curves, parameters: Parameters, table: Floats, sills: Floats) -> str:
    """Judge the fit by the first variable that shows a structure, which the others then share."""
    for index, level in enumerate(curves.levels):
        lags, own = curves.of(index, index), table.copy()
        lags = replace(
            lags, distance=lags.distance / parameters.scales.length, gamma=lags.gamma / level
        )
        own[:, WEIGHT] = sills[:, index, index] / level
        if (status := status_of(lags, parameters, own)) != "no_structure":
            break
    return status


def _decorrelated(curves: Curves, gamma: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Give a root of the mean matrix of semivariances, and the classes in its terms."""
    count, scale = curves.count, np.outer(spread.diagonal(), spread.diagonal())
    matrices = np.moveaxis(gamma.reshape(count, count, -1), -1, 0) / scale
    values, vectors = np.linalg.eigh(np.average(matrices, axis=0, weights=curves.of(0, 0).pairs))
    root = vectors * np.sqrt(np.maximum(values, 1e-4))
    inverse = np.linalg.inv(root)
    return spread @ root, np.moveaxis(inverse @ matrices @ inverse.T, 0, -1).ravel()


class _Problem:
    """One template's fit. Every variogram has the same total weight, however many its pairs."""

    def __init__(self, curves: Curves, parameters: Parameters, intrinsic: bool) -> None:
        self.curves, self.parameters, self.intrinsic = curves, parameters, intrinsic
        self.curves_of = basis(curves.lags, parameters)
        self.active = parameters.free[:, WEIGHT]
        self.entry = curves.first * curves.count + curves.second
        self.target = curves.lags.gamma
        if curves.at_zero is not None:
            known = np.flatnonzero(~np.isnan(curves.at_zero))
            self.entry = np.append(self.entry, known)
            self.target = np.append(self.target, curves.at_zero.ravel()[known])
        self.members = (self.entry == np.arange(curves.count**2)[:, None]).astype(float)
        self.weights = np.ones(len(self.entry))

    def solve(self, scheme: str) -> tuple[Floats, Floats, bool, float]:
        """Give the best table, its sills, whether they converged, and the AIC."""
        self._weigh(scheme, None)
        plain = self.weights
        table, converged = minimized(self._residuals, self.parameters)
        sills = self._sills(self._basis(table))
        # Cressie's weights depend on the model, so they are renewed until it stands still.
        for _ in range(30 if scheme == "cressie" else 0):
            direct = self.curves_of(table) @ np.einsum("saa->sa", sills)
            ends = np.take_along_axis(direct, np.c_[self.curves.first, self.curves.second], axis=1)
            self._weigh(scheme, np.sqrt(np.abs(ends.prod(axis=1))))
            table, converged = minimized(self._residuals, self.parameters, table)
            before, sills = sills, self._sills(self._basis(table))
            if converged := converged and np.allclose(sills, before, rtol=1e-4, atol=1e-5):
                break
        misfit = self._predicted(self._basis(table), sills) - self.target
        count, structures = self.curves.count, int(self.active.sum())
        entries = count * (count + 1) // 2
        free = entries + structures - 1 if self.intrinsic else entries * structures
        classes = np.count_nonzero(self.curves.first <= self.curves.second)
        spread = np.log(max(np.average(misfit**2, weights=plain), 1e-14))
        return table, sills, converged, classes * spread + 2 * (free + self.parameters.curved.sum())

    def _weigh(self, scheme: str, expected: Floats | None) -> None:
        lags = self.curves.lags
        self.weights = np.zeros(len(self.entry))
        self.weights[: len(lags.gamma)] = lags.weights(scheme, expected)
        for member in self.members.astype(bool):
            own = self.weights[member]
            # A covariance at distance 0 weighs as much as the heaviest class.
            own = np.where(own > 0, own, own.max(initial=0.0) or 1.0)
            self.weights[member] = own / own.sum()

    def _basis(self, table: Floats) -> Floats:
        curves = self.curves_of(table)
        if self.curves.at_zero is None:
            return curves
        return np.vstack([1 - curves, np.ones((len(self.entry) - len(curves), len(table)))])

    def _predicted(self, curves: Floats, sills: Floats) -> Floats:
        return np.einsum("ks,sk->k", curves, sills.reshape(len(sills), -1)[:, self.entry])

    def _residuals(self, table: Floats) -> Floats:
        curves = self._basis(table)
        return np.sqrt(self.weights) * (self._predicted(curves, self._sills(curves)) - self.target)

    def _sills(self, curves: Floats) -> Floats:
        count, own = self.curves.count, curves[:, self.active]
        weighted = own * self.weights[:, None]
        gram = np.tensordot(self.members, weighted[:, :, None] * own[:, None], 1)
        gram = gram.reshape(count, count, *gram.shape[1:])
        moments = (self.members @ (weighted * self.target[:, None])).reshape(count, count, -1)
        gram, moments = gram + gram.swapaxes(0, 1), moments + moments.swapaxes(0, 1)
        sills = np.zeros((len(self.active), count, count))
        sills[self.active] = (_proportional if self.intrinsic else valid_sills)(gram, moments)
        return sills


def _proportional(gram: Floats, moments: Floats) -> Floats:
    """Find the best sills that are multiples of one matrix, the two factors in turn."""
    matrix, shares = np.eye(len(gram)), np.zeros(gram.shape[-1])
    for _ in range(200):
        values, vectors = np.linalg.eigh(np.einsum("ab,abst->st", matrix**2, gram))
        root = np.sqrt(np.maximum(values, 1e-14 * values[-1]) + 1e-300)
        side = np.einsum("ab,abs->s", matrix, moments) @ vectors / root
        before, shares = shares, nnls(root[:, None] * vectors.T, side)[0]
        shares /= shares.sum() or 1.0
        matrix = valid_sills(
            (gram @ shares @ shares)[..., None, None], (moments @ shares)[..., None]
        )[0]
        if np.abs(shares - before).max() < 1e-12:
            break
    return shares[:, None, None] * matrix
