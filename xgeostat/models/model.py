"""What all variogram models share: they add, scale, evaluate and convert."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from xgeostat.errors import GeostatError, number, shown
from xgeostat.models.arguments import CallError
from xgeostat.models.curves import curve

if TYPE_CHECKING:
    from xgeostat.models.structure import Structure


class Model:
    """A variogram model: one structure, or a sum of them.

    Models are frozen, hashable and picklable. Build one by adding structures, and scale its
    sills by multiplying with a number.

    Examples
    --------
    >>> import xgeostat as xg
    >>> model = xg.Nugget(2) + xg.Spherical(20, range=200)
    >>> model.nugget, model.sill, model.variogram(100)
    (2.0, 22.0, 15.75)
    >>> 2 * model
    Nugget(4) + Spherical(40, range=200)
    """

    __array_ufunc__ = None  # so that a numpy number times a model reaches __rmul__

    def __init__(self, *arguments: object, **options: object) -> None:
        raise CallError(
            "A Model is built by adding structures, as in "
            "xg.Nugget(0.1) + xg.Spherical(0.9, range=500), or read with Model.from_json."
        )

    @property
    def structures(self) -> tuple["Structure", ...]:
        """The structures in the order they were added, nuggets included. Each is a model."""
        raise NotImplementedError

    @property
    def nugget(self) -> Any:
        """The jump of the variogram at the origin."""
        return _total(np.multiply(s._weight, s.family == "nugget") for s in self.structures)

    @property
    def sill(self) -> Any:
        """The total sill, nugget included; infinite if the variogram never levels off."""
        return _total(
            s._weight if s._bounded else np.where(s._weight, np.copysign(math.inf, s._weight), 0)
            for s in self.structures
        )

    def variogram(self, h: Any, *, azimuth: float | None = None, dip: float | None = None) -> Any:
        """Give the semivariance at the distances `h`.

        Parameters
        ----------
        h : number, array or DataArray
            Distances. The result has the same shape and labels.
        azimuth, dip : float, optional
            The direction in degrees. By default, the major axis of the first anisotropic structure.
        """
        return curve("gamma", self.structures, h, azimuth, dip)

    def covariance(self, h: Any, *, azimuth: float | None = None, dip: float | None = None) -> Any:
        """Give the sill minus the semivariance. The arguments are those of `variogram`."""
        return curve("covariance", self.structures, h, azimuth, dip)

    def to_json(self) -> str:
        """Write the model as strict JSON with a format version, for `Model.from_json`."""
        from xgeostat.models.storage import write

        return write(self.structures)

    @staticmethod
    def from_json(text: str | bytes) -> Any:
        """Read the model or coregionalization that `to_json` wrote."""
        from xgeostat.models.storage import read

        return read(text)

    @staticmethod
    def from_gstat(
        psill: Any,
        model: Any = None,
        range: float = 0.0,
        nugget: float = 0.0,
        *,
        kappa: float = 0.5,
        anis: Iterable[float] | None = None,
    ) -> "Model":
        """Convert the arguments of R gstat's `vgm`, or the table that it returns.

        Parameters
        ----------
        psill : float or table
            The partial sill. Or a whole `variogramModel` as a DataFrame, a dict of columns or a
            list of rows, in which case the other arguments are left out.
        model, range, nugget, kappa, anis
            As in `vgm`: `range` is gstat's range parameter, which is not the practical range.

        Examples
        --------
        >>> Model.from_gstat(0.59, "Exp", 300, nugget=0.05)
        Nugget(0.05) + Exponential(0.59, range=900)
        """
        from xgeostat.models.conversions import from_gstat

        return from_gstat(psill, model, range, nugget, kappa, anis)

    @staticmethod
    def from_gstools(model: Any) -> "Model":
        """Convert a GSTools `CovModel`, with its nugget, anisotropy and rescaling.

        A `latlon` model comes out with its range as a chord in metres.
        """
        from xgeostat.models.conversions import from_gstools

        return from_gstools(model)

    def __str__(self) -> str:
        """Give the repr with six significant digits, for reading."""
        return re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda found: f"{float(found[0]):.6g}", repr(self))

    def __add__(self, other: "Model") -> "Model":
        if isinstance(other, Model):
            return nested(self.structures + other.structures)
        if isinstance(other, int) and other == 0:  # where the built-in sum starts
            return self
        raise CallError(
            f"Only a model can be added to a model, not {shown(other)}. For a nugget, add "
            "xg.Nugget(value)."
        )

    def __radd__(self, other: Any) -> "Model":
        return self + other

    def __mul__(self, factor: float) -> "Model":
        factor = number("The factor that scales a model", factor, least=0)
        with np.errstate(over="ignore"):
            return nested(s._weighted(np.multiply(s._weight, factor)) for s in self.structures)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Model":
        return self * (1 / number("The divisor of a model", divisor, above=0))

    @property
    def _bounded(self) -> bool:
        return all(each._bounded for each in self.structures)

    @property
    def _isotropic(self) -> bool:
        return all(each._isotropic for each in self.structures)

    def _stretched(self, factor: float) -> "Model":
        """Give the same model for lengths that are `factor` times as large."""
        return nested(each._stretched(factor) for each in self.structures)

    def _check(self, ndim: int, geographic: bool) -> None:
        """Refuse, or warn of, what does not suit one variable in this space."""
        if isinstance(self.structures[0]._weight, tuple):
            raise GeostatError(
                "This model has matrices for sills, so it describes several variables. Name them "
                "with xg.Coregionalization([primary, secondary], model) and use cokrige."
            )
        for each in self.structures:
            each._check_space(ndim, geographic)


@dataclass(frozen=True, eq=False, repr=False)
class Nested(Model):
    """A sum of two or more structures. Sums that differ only in order are equal."""

    _parts: tuple["Structure", ...]

    @property
    def structures(self) -> tuple["Structure", ...]:
        return self._parts

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Nested) and Counter(self._parts) == Counter(other._parts)

    def __hash__(self) -> int:
        return hash(frozenset(self._parts))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._parts))


def nested(structures: Iterable["Structure"]) -> Model:
    """Add up structures that describe the same number of variables."""
    parts = tuple(structures)
    shapes = [np.shape(each._weight) for each in parts]
    for each, shape in zip(parts, shapes, strict=True):
        if shape != shapes[0]:
            raise GeostatError(
                f"{parts[0]!r} and {each!r} cannot be added: their sills must all be numbers, or "
                "all be matrices of one size."
            )
    return parts[0] if len(parts) == 1 else Nested(parts)


def _total(weights: Iterable[Any]) -> Any:
    with np.errstate(invalid="ignore", over="ignore"):
        total = np.sum(list(weights), axis=0, dtype=float) + 0.0
    return total if total.ndim else float(total)
