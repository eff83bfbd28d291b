"""The families of structures that a model is added up from.

In every formula r is the distance divided by the practical range. A tuple of ranges is
(major, minor) or (major, minor, vertical), turned by `azimuth`, `dip` and `rake`; an infinite
range along an axis is zonal anisotropy.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

from xgeostat.errors import GeostatError, number
from xgeostat.models.structure import Ranged, Structure, frozen

Lengths = float | Sequence[float]


@frozen
class Nugget(Structure):
    """Variation without spatial correlation: 1 at distance 0, and 0 at any other.

    Parameters
    ----------
    partial_sill : float or matrix
        The jump of the variogram at the origin.

    Examples
    --------
    >>> Nugget(2).variogram([0, 1e-9]).tolist()
    [0.0, 2.0]
    """

    partial_sill: Any
    family: ClassVar[str] = "nugget"


@frozen
class _WithSill(Ranged):
    partial_sill: Any
    range: Lengths


class Spherical(_WithSill):
    """Correlation 1 - 3/2 r + 1/2 r³ up to the range, and 0 beyond. Valid up to 3-D.

    Parameters
    ----------
    partial_sill : float or matrix
        This structure's share of the total sill.
    range : float or tuple
        The practical range, or (major, minor[, vertical]); `inf` is zonal anisotropy.
    azimuth, dip, rake : float, optional
        In degrees, as in GSLIB: the major axis clockwise from north, its rise above the
        horizontal, and the turn of the other axes around it.

    Examples
    --------
    >>> Spherical(210, range=(4000, 2000), azimuth=0).variogram(1000, azimuth=90)
    144.375
    """

    family = "spherical"


class Cubic(_WithSill):
    """Correlation 1 - 7 r² + 35/4 r³ - 7/2 r⁵ + 3/4 r⁷ up to the range. Valid up to 3-D.

    It is smooth like `Gaussian`, and far better conditioned. Arguments as for `Spherical`.
    """

    family = "cubic"


class Pentaspherical(_WithSill):
    """Correlation 1 - 15/8 r + 5/4 r³ - 3/8 r⁵ up to the range. Arguments as for `Spherical`."""

    family = "pentaspherical"


class Circular(_WithSill):
    """Correlation 2/π (arccos r - r √(1 - r²)) up to the range. Valid up to 2-D.

    Arguments as for `Spherical`.
    """

    family = "circular"
    _most_dimensions = 2


class BoundedLinear(_WithSill):
    """Correlation 1 - r up to the range. Valid in 1-D only. Arguments as for `Spherical`."""

    family = "bounded_linear"
    _most_dimensions = 1


class Exponential(_WithSill):
    """Correlation exp(-3 r), which is 5 % at the range. Arguments as for `Spherical`."""

    family = "exponential"


class Gaussian(_WithSill):
    """Correlation exp(-3 r²), which is 5 % at the range. Arguments as for `Spherical`.

    Without a nugget its kriging systems are nearly singular; `Cubic` is the usual stand-in.
    """

    family = "gaussian"


class HoleEffect(_WithSill):
    """Correlation sin(π r) / π r, first 0 at the range. Arguments as for `Spherical`."""

    family = "hole_effect"


@frozen
class Stable(_WithSill):
    """Correlation exp(-3 r^exponent), for an exponent above 0 and up to 2.

    Exponent 1 is `Exponential` and 2 is `Gaussian`. Other arguments as for `Spherical`.
    """

    exponent: float
    family = "stable"
    _shape_name = "exponent"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("exponent", number("The exponent of Stable", self.exponent, above=0, most=2))


@frozen
class Matern(_WithSill):
    """Correlation 2^(1-ν) / Γ(ν) · x^ν K_ν(x), with x scaled so that it is exp(-3) at the range.

    The smoothness ν runs from 0.05 to 100: 0.5 is `Exponential`, and large values approach
    `Gaussian`. Other arguments as for `Spherical`.
    """

    smoothness: float
    family = "matern"
    _shape_name = "smoothness"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("smoothness", number("smoothness", self.smoothness, least=0.05, most=100))


class _WithoutSill(Ranged):
    @property
    def _bounded(self) -> bool:
        return False

    def _stated(self) -> dict[str, Any]:
        return {k: v for k, v in super()._stated().items() if (k, v) != ("range", 1.0)}


@frozen
class Linear(_WithoutSill):
    """The variogram slope · r, which has no sill.

    Parameters
    ----------
    slope : float or matrix
        The semivariance at r = 1.
    range : float or tuple, default 1
        The distance at which r is 1. A tuple, with angles as for `Spherical`, is anisotropy.
    """

    slope: Any
    range: Lengths = 1.0
    family = "linear"


@frozen
class Power(_WithoutSill):
    """The variogram slope · r^exponent, for an exponent between 0 and 2. It has no sill.

    Other arguments as for `Linear`.
    """

    slope: Any
    exponent: float
    range: Lengths = 1.0
    family = "power"
    _shape_name = "exponent"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("exponent", number("The exponent of Power", self.exponent, above=0))
        if self.exponent >= 2:
            raise GeostatError(
                f"The exponent of Power must be below 2, but is {self.exponent:g}. A variogram "
                "that grows so fast shows a trend: use trend=1 and model the residuals."
            )


FAMILIES: dict[str, Any] = {
    each.family: each
    for each in (
        Nugget,
        Spherical,
        Exponential,
        Gaussian,
        Matern,
        Cubic,
        Pentaspherical,
        Circular,
        BoundedLinear,
        Stable,
        HoleEffect,
        Linear,
        Power,
    )
}
