"""Kriging with all samples: one factorisation serves every target and every step.

With C = UᵀU and W = U⁻¹, the samples' values and covariances are whitened by W, and the whitened
constraints are WᵀF = QR. The estimate is then a dot product with dual weights, and the variance
one triangular product. K = W (I - QQᵀ) Wᵀ is the samples' block of the inverse of the system.
Leaving out the samples G adds λ_Gᵀ K_GG⁻¹ λ_G to the variance, so gaps need no new factorisation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from xgeostat.errors import GeostatError
from xgeostat.numerics.arrays import Floats, Ints
from xgeostat.numerics.blas import times_upper
from xgeostat.numerics.cells import Status
from xgeostat.numerics.covariance import among, as_nodes, between
from xgeostat.numerics.kriging.observations import Observations, stack
from xgeostat.numerics.kriging.system import (
    LEAST_PIVOT,
    LEAST_RANK,
    RIDGES,
    Places,
    Solution,
    System,
    own_covariance,
)
from xgeostat.numerics.trend import Basis

MOST_SAMPLES = 20_000


def require_room(samples: int) -> None:
    """Refuse a system too large to factorise."""
    if samples > MOST_SAMPLES:
        raise GeostatError(
            f"Kriging with all {samples:,} samples would need {16e-9 * samples**2:,.0f} GB of "
            f"memory; the limit is {MOST_SAMPLES:,} samples. Use the nearest ones: search=32."
        )


@dataclass(frozen=True)
class _Gap:
    """Columns of values that lack the same samples: `rows` of those ever missing, and K_GG^-½."""

    columns: Ints
    rows: Ints
    whitener: Floats


class GlobalSolver:
    """Solves a system for all observations, whose columns of values may have gaps."""

    def __init__(self, system: System, groups: Sequence[Observations], variance: bool = True):
        self.system, self.groups, self._variance = system, groups, variance
        self._known, variables = stack(groups, system.means)
        self._nodes = as_nodes(self._known.points, variables)
        self._basis = Basis.around(self._known.points, system.powers, self._known.drift)
        self._anchor = np.zeros(0)
        self.status, self.pivot = Status.SINGULAR, 0.0
        for ridge in RIDGES:
            if self._factorise(ridge):
                self.status = Status.REGULARIZED if ridge else Status.OK
                break
        self.constraints = self._constraints(
            variables, self._basis(self._known.points, self._known.drift)
        )
        if self.status != Status.SINGULAR:
            self._q, self._r = np.linalg.qr(self._w.T @ self.constraints)
            if not _estimable(self._r, system.constants.shape[1]):
                self.status = Status.SINGULAR

    def batch(self, places: Places) -> int:
        """Give the number of targets that one call should take."""
        width = len(self._known) * (places.parts + len(self.system.targets) - 1)
        return int(np.clip(2**19 // width, max(512 // places.parts, 1), 8192))

    def cost(self) -> float:
        """Guess the microseconds that one target takes."""
        return len(self._known) / 300 + self._variance * len(self._known) ** 2 / 4e4

    def weighed(self) -> "GlobalSolver":
        """Solve for the dual weights, after which targets can be asked for."""
        if self.status == Status.SINGULAR:
            return self
        gaps = np.isnan(self._known.values)
        values, missing = np.where(gaps, 0.0, self._known.values), np.flatnonzero(gaps.any(axis=1))
        self._gap_w, self._gaps = self._w[missing], []
        self._gap_q = self._gap_w @ self._q
        if missing.size:
            projected = self._gap_w - self._gap_q @ self._q.T
            block, pull = projected @ projected.T, projected @ (self._w.T @ values)
            patterns: dict[bytes, list[int]] = {}
            for column, pattern in enumerate(gaps[missing].T):
                patterns.setdefault(pattern.tobytes(), []).append(column)
            for columns in patterns.values():
                rows = np.flatnonzero(gaps[missing, columns[0]])
                whitener = np.linalg.inv(np.linalg.cholesky(block[rows][:, rows]))
                self._gaps.append(_Gap(np.array(columns), rows, whitener))
                # A sample that takes the value which the others predict for it has no influence.
                filled = whitener.T @ (whitener @ pull[rows][:, columns])
                values[missing[rows, np.newaxis], columns] = -filled
        white = self._w.T @ values
        along = self._q.T @ white
        self._dual = self._w @ (white - self._q @ along)
        self._trend = self._divide(along, "N")
        return self

    def __call__(self, places: Places) -> Solution:
        """Krige at targets."""
        targets, count = self.system.targets, len(places.points)
        solution = Solution.blank(len(targets), self._known.values.shape[1], count, self.status)
        if self.status == Status.SINGULAR:
            return solution
        whitened = []
        for index, variable in enumerate(targets):
            covariances, constraints = self._right_side(places, variable)
            solution.estimate[index] = self._dual.T @ covariances.T + self._trend.T @ constraints.T
            if self._variance:
                whitened.append(self._whiten(covariances, constraints))
        if self._variance:
            self._add_variances(solution, own_covariance(self.system, places), whitened)
        return solution

    def weights(self, places: Places) -> tuple[Floats, Floats]:
        """Give λ at one target, and what the multipliers add to each sample's equation, Fμ."""
        white, excess, _ = self._whiten(*self._right_side(places, 0))
        weights = self._w @ (white[0] - self._q @ excess[0])
        added = self.constraints @ self._divide(excess[0], "N")
        return (
            weights,
            added if self.system.bounded else added + weights @ self._anchor - self._anchor[0],
        )

    def left_out(self, beside: Ints) -> Solution:
        """Estimate each primary sample from the others.

        `beside` (samples, variables - 1 or 0) are the secondary observations that go too, or -1.
        """
        primary, targets = self.groups[0], self.system.targets
        count, values = len(primary), self._known.values
        solution = Solution.blank(len(targets), values.shape[1], count, self.status)
        if self.status == Status.SINGULAR:
            return solution
        starts = np.cumsum([len(group) for group in self.groups])[: beside.shape[1]]
        rows = np.column_stack([np.arange(count), np.where(beside >= 0, beside + starts, -1)])
        full, block, along = self._inverse_blocks(rows)
        # Without a sample that the constraints cannot spare, K_GG is singular.
        spared = (
            np.linalg.eigvalsh(block / np.sqrt(full[:, :, None] * full[:, None]))[:, 0] > LEAST_RANK
        )
        block[~spared] = np.eye(rows.shape[1])
        solution.status[0, ~spared] = Status.SINGULAR
        first = np.linalg.inv(block)[:, 0] * (rows >= 0)
        error = np.einsum("ng,ngm->mn", first, self._dual[rows])
        solution.estimate[0] = values[:count].T - error
        solution.covariance[0, 0, 0] = first[:, 0] - primary.errors
        reach = self._divide(self.constraints[:count].T, "T").T
        solution.lagrange[0] = -np.einsum("ng,ngp,np->n", first, along, reach)
        if len(targets) > 1:
            self._leave_out_of_secondaries(solution, first[:, 0], error)
        return solution

    def _inverse_blocks(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """Give the diagonal of C⁻¹, K and WQ on each set of rows; -1 stands for an identity."""
        squares, along = np.einsum("ij,ij->i", self._w, self._w), (self._w @ self._q)[rows]
        full = np.where(rows >= 0, squares[rows], 1.0)
        along[rows < 0] = 0
        block = full[:, :, None] * np.eye(rows.shape[1]) - along @ along.transpose(0, 2, 1)
        for a, b in zip(*np.triu_indices(rows.shape[1], 1), strict=True):
            product = np.einsum("ij,ij->i", self._w[rows[:, a]], self._w[rows[:, b]])
            block[:, a, b] += product * (rows[:, [a, b]] >= 0).all(axis=1)
            block[:, b, a] = block[:, a, b]
        return full, block, along

    def _leave_out_of_secondaries(
        self, solution: Solution, variance: Floats, error: Floats
    ) -> None:
        """Estimate the collocated variables at each primary site, without its primary value."""
        primary = self.groups[0]
        places = Places(primary.points, primary.drift)
        kept, weights = self(places), []
        for index, variable in enumerate(self.system.targets[1:], 1):
            white, excess, _ = self._whiten(*self._right_side(places, variable))
            weight = np.einsum("ij,ij->i", self._w[: len(primary)], white - excess @ self._q.T)
            solution.estimate[index] = kept.estimate[index] - weight * error
            solution.covariance[0, index] = solution.covariance[index, 0] = weight * variance
            weights.append(weight)
        added = np.einsum("an,bn,n->abn", weights, weights, variance)
        solution.covariance[1:, 1:] = kept.covariance[1:, 1:] + added[:, :, np.newaxis]

    def _factorise(self, ridge: float) -> bool:
        matrix = np.ascontiguousarray(among(self.system.model, self._nodes))
        if not self.system.bounded:
            # The same covariance as the tiles make of a model without a sill.
            gamma = matrix[0, 0] - matrix[0]
            self._anchor = gamma + (gamma.max() or 1.0)
            matrix += gamma[:, np.newaxis]
            matrix += self._anchor
        diagonal = matrix.diagonal() * (1 + ridge) + self._known.errors
        np.fill_diagonal(matrix, diagonal)
        lower, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        self.pivot = 0.0 if failed else float(np.min(lower.diagonal() ** 2 / diagonal))
        if not self.pivot >= LEAST_PIVOT:
            return False
        self._w: Floats = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T
        return True

    def _constraints(self, variables: Ints, basis: Floats) -> Floats:
        return np.column_stack([self.system.constants[variables], basis[:, 1:]])

    def _divide(self, right: Floats, transposed: str) -> Floats:
        if not len(right):
            return right
        return solve_triangular(self._r, right, trans=transposed, check_finite=False)

    def _right_side(self, places: Places, variable: int) -> tuple[Floats, Floats]:
        """Give c and f for one variable, with a row for each target."""
        model, count = self.system.model, len(places.points)
        if variable or places.edges is None:
            covariances = between(model, as_nodes(places.points, variable), self._nodes)
        else:
            covariances = between(
                model, as_nodes(places.spread, places.variable(model)), self._nodes
            )
            covariances = covariances.reshape(count, places.parts, -1).mean(axis=1)
        if not self.system.bounded:
            covariances += self._anchor
        return covariances, self._constraints(np.full(count, variable), places.mean_of(self._basis))

    def _whiten(self, covariances: Floats, constraints: Floats) -> tuple[Floats, Floats, Floats]:
        """Give Wᵀc in the place of c; Rμ, by which simple kriging misses f; and R⁻ᵀf."""
        times_upper(covariances, self._w)
        reach = self._divide(constraints.T, "T").T
        return covariances, covariances @ self._q - reach, reach

    def _add_variances(
        self, solution: Solution, own: Floats, whitened: list[tuple[Floats, Floats, Floats]]
    ) -> None:
        level = 0.0 if self.system.bounded else self._anchor[0]
        for a, (white, excess, _) in enumerate(whitened):
            for b, (other, surplus, _) in enumerate(whitened):
                explained = np.vecdot(white, other) - np.einsum("ij,ij->i", excess, surplus)
                solution.covariance[a, b, 0] = own[:, a, b] + level - explained
        _, excess, reach = whitened[0]
        solution.lagrange[0] = np.einsum("ij,ij->i", excess, reach)
        if not self._gaps:
            return
        weights = np.array([self._gap_w @ y.T - self._gap_q @ e.T for y, e, _ in whitened])
        covariance, lagrange = solution.covariance[:, :, 0], solution.lagrange[0]
        columns, pull = self._known.values.shape[1], self._gap_q @ reach.T
        solution.covariance = np.empty((*covariance.shape[:2], columns, len(lagrange)))
        solution.lagrange = np.empty((columns, len(lagrange)))
        for gap in self._gaps:
            lost = gap.whitener @ weights[:, gap.rows]
            added = np.einsum("agn,bgn->abn", lost, lost)
            solution.covariance[:, :, gap.columns] = (covariance + added)[:, :, np.newaxis]
            shift = np.einsum("gn,gn->n", lost[0], gap.whitener @ pull[gap.rows])
            solution.lagrange[gap.columns] = lagrange - shift


def _estimable(r: Floats, constants: int) -> bool:
    """Tell from R if the samples determine every constraint, by the same rule as the tiles."""
    if r.shape[0] < r.shape[1]:
        return False
    whole = (r**2).sum(axis=0)
    if len(whole):
        whole[constants:] = np.maximum(whole[constants:], 1e-4 * whole[0])
    return bool(np.all(r.diagonal() ** 2 > LEAST_RANK * whole))
