"""The linear model of coregionalization: shared structures, each with a matrix of sills."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xgeostat.errors import GeostatError, shown, suggest
from xgeostat.models.arguments import entries
from xgeostat.models.curves import curve
from xgeostat.models.model import Model, nested
from xgeostat.models.structure import Structure


@dataclass(frozen=True, repr=False, init=False)
class Coregionalization:
    """The direct and cross variograms of several variables: Σ B_k γ_k(h).

    Parameters
    ----------
    variables : list of str
        The names, in the order of the matrices' rows.
    model : Model
        Structures whose partial sills are the matrices B_k. Each must be positive semi-definite.

    Examples
    --------
    >>> import xgeostat as xg
    >>> both = xg.Coregionalization(
    ...     ["level", "elevation"],
    ...     xg.Nugget([[10, 12], [12, 15]]) + xg.Cubic([[60, 55], [55, 150]], range=480),
    ... )
    >>> both.correlations[:, 0, 1].round(2).tolist()
    [0.98, 0.58]
    """

    variables: tuple[str, ...]
    _model: Model

    __array_ufunc__ = None

    def __init__(self, variables: Sequence[str], model: Model) -> None:
        names = variable_names(variables)
        if not isinstance(model, Model):
            raise GeostatError(
                f"model must be a sum of structures with matrices for sills, such as "
                f"xg.Spherical([[1, 0.8], [0.8, 1]], range=500), but is {shown(model)}."
            )
        for index, each in enumerate(model.structures):
            _require_valid(each, index, names)
        object.__setattr__(self, "variables", names)
        object.__setattr__(self, "_model", model)

    @property
    def structures(self) -> tuple[Structure, ...]:
        """The structures, each with its matrix."""
        return self._model.structures

    @property
    def nugget(self) -> NDArray[np.float64]:
        """The matrix of nuggets."""
        return self._model.nugget

    @property
    def sill(self) -> NDArray[np.float64]:
        """The matrix of total sills, which are the variances and covariances of the variables."""
        return self._model.sill

    @property
    def correlations(self) -> NDArray[np.float64]:
        """The correlation matrix of each structure, over (structure, variable, other).

        It is NaN for a variable that has no share in the structure.
        """
        return np.clip([_correlation(np.array(s._weight)) for s in self.structures], -1, 1)

    def variogram(self, h: Any, *, azimuth: float | None = None, dip: float | None = None) -> Any:
        """Give the matrix of semivariances at each distance. See `Model.variogram`."""
        return curve("gamma", self.structures, h, azimuth, dip, self.variables)

    def covariance(self, h: Any, *, azimuth: float | None = None, dip: float | None = None) -> Any:
        """Give the matrix of covariances at each distance. See `Model.variogram`."""
        return curve("covariance", self.structures, h, azimuth, dip, self.variables)

    def to_json(self) -> str:
        """Write the coregionalization as strict JSON with a format version."""
        from xgeostat.models.storage import write

        return write(self.structures, self.variables)

    from_json = staticmethod(Model.from_json)

    def __add__(self, other: "Model | Coregionalization") -> "Coregionalization":
        if isinstance(other, Model):
            return Coregionalization(self.variables, self._model + other)
        if not isinstance(other, Coregionalization) or {*other.variables} != {*self.variables}:
            raise GeostatError(
                f"Only a model of {list(self.variables)} can be added to this one, not "
                f"{shown(other)}."
            )
        return self + other._select(self.variables)._model

    def __mul__(self, factor: float) -> "Coregionalization":
        return Coregionalization(self.variables, self._model * factor)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Coregionalization({list(self.variables)!r}, {self._model!r})"

    def __str__(self) -> str:
        return f"Coregionalization({list(self.variables)!r}, {self._model})"

    @property
    def _bounded(self) -> bool:
        return self._model._bounded

    @property
    def _isotropic(self) -> bool:
        return self._model._isotropic

    def _check(self, ndim: int, geographic: bool) -> None:
        for each in self.structures:
            each._check_space(ndim, geographic)

    def _stretched(self, factor: float) -> "Coregionalization":
        return Coregionalization(self.variables, self._model._stretched(factor))

    def _select(self, names: Sequence[str]) -> "Coregionalization":
        """Keep these variables, in this order."""
        rows = [self._row(name) for name in names]
        return Coregionalization(names, self._entries(np.ix_(rows, rows)))

    def _direct(self, name: str) -> Model:
        """Give one variable's own model."""
        return self._entries((self._row(name),) * 2)

    def _entries(self, index: Any) -> Model:
        return nested(s._weighted(np.array(s._weight)[index]) for s in self.structures)

    def _row(self, name: str) -> int:
        if name not in self.variables:
            raise GeostatError(
                f"The coregionalization has no variable {shown(name)}. "
                + suggest(name, self.variables)
            )
        return self.variables.index(name)


def variable_names(variables: Any) -> tuple[str, ...]:
    """Return a list of distinct names as a tuple."""
    names = entries(variables)
    if (
        isinstance(variables, str)
        or not names
        or not all(isinstance(name, str) for name in names)
        or len(set(names)) < len(names)
    ):
        raise GeostatError(
            f"variables must be a list of distinct names, such as ['level', 'elevation'], but is "
            f"{shown(variables)}."
        )
    return tuple(map(str, names))


def _correlation(sills: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diag(sills))
        return sills / spread[:, None] / spread


def _require_valid(structure: Structure, index: int, names: tuple[str, ...]) -> None:
    sills, size = np.array(structure._weight), len(names)
    if sills.shape != (size, size):
        raise GeostatError(
            f"Structure {index}, {structure!r}, needs a {size} × {size} matrix of sills for the "
            f"variables {list(names)}."
        )
    # Judged on correlations, so that a variable in small units is held to the same standard.
    correlation = np.where(sills == 0, 0.0, _correlation(sills))
    excess = ~(np.abs(correlation) <= 1 + 1e-9)
    if not excess.any() and np.linalg.eigvalsh(correlation)[0] >= -1e-9:
        return
    fix = "The correlations cannot hold together: bring the cross sills closer to 0."
    if (np.diag(sills) < 0).any():
        fix = f"The sill of {names[np.diag(sills).argmin()]!r} must not be negative."
    elif excess.any():
        i, j = np.argwhere(excess)[0]
        fix = (
            f"The cross sill of {names[i]!r} and {names[j]!r} is {sills[i, j]:g}, and may be at "
            f"most {np.sqrt(sills[i, i]) * np.sqrt(sills[j, j]):.6g} in size."
        )
    largest = float(np.abs(sills).max())
    raise GeostatError(
        f"Structure {index}, {structure!r}, is not positive semi-definite: its matrix has the "
        f"eigenvalue {float(np.linalg.eigvalsh(sills / largest)[0]) * largest:.6g}. {fix}"
    )
