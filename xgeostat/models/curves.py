"""A model's variogram and covariance along one direction."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from xgeostat.errors import GeostatError, number, shown
from xgeostat.models.rotation import axes

if TYPE_CHECKING:
    from xgeostat.models.structure import Structure


def curve(
    name: str,
    structures: Sequence["Structure"],
    h: Any,
    azimuth: float | None,
    dip: float | None,
    variables: Sequence[str] | None = None,
) -> Any:
    """Evaluate "gamma" or "covariance" at distances h, in the kind of container that h came in."""
    distances = _distances(h)
    direction = _direction(structures, azimuth, dip)
    total: Any = 0.0
    for each in structures:
        if name == "covariance" and not each._bounded:
            raise GeostatError(
                f"{each!r} has no sill, so the model has no covariance. Use .variogram(h), or a "
                "family with a sill such as Exponential."
            )
        correlation = each._correlation(distances, direction)
        part = correlation if name == "covariance" else float(each._bounded) - correlation
        total = total + np.multiply.outer(part, np.asarray(each._weight))
    if hasattr(h, "dims") and hasattr(h, "coords"):
        return _labelled(total, h, variables).rename(name).drop_attrs(deep=False)
    return float(total) if np.ndim(total) == 0 else total


def _distances(h: Any) -> NDArray[np.float64]:
    try:
        distances = np.asarray(h)
    except (TypeError, ValueError):
        distances = np.asarray(None)
    if distances.dtype.kind not in "iuf":
        raise GeostatError(f"h must be a distance or an array of distances, but is {shown(h)}.")
    if (distances < 0).any():
        raise GeostatError(
            f"h holds distances, which cannot be negative, but has {np.nanmin(distances):g}. "
            "Give the length of each separation, and its direction as azimuth= and dip=."
        )
    return distances.astype(float)


def _direction(
    structures: Sequence["Structure"], azimuth: float | None, dip: float | None
) -> NDArray[np.float64]:
    leading: Any = next((each for each in structures if not each._isotropic), None)
    if azimuth is None and leading is not None:
        azimuth, dip = leading.azimuth, leading.dip if dip is None else dip
    azimuth = 0.0 if azimuth is None else number("azimuth", azimuth)
    return axes(azimuth, 0.0 if dip is None else number("dip", dip), 0.0)[0]


def _labelled(values: Any, h: Any, variables: Sequence[str] | None) -> Any:
    if np.ndim(values) == h.ndim:
        return h.copy(data=values)
    names = list(variables or range(values.shape[-1]))
    table = h.expand_dims({"_row": names, "_column": names}, axis=[h.ndim, h.ndim + 1])
    table = table.copy(data=values)
    if "variable" not in h.coords or "other" not in h.coords:
        return table.rename(_row="variable", _column="other")
    # The distances of a cross variogram: each takes the entry of its own pair of variables.
    unknown = {*h["variable"].values.flat, *h["other"].values.flat} - set(names)
    if unknown:
        raise GeostatError(f"h is labelled with {shown(unknown.pop())}, but the model has {names}.")
    return table.sel(_row=h["variable"], _column=h["other"]).drop_vars(["_row", "_column"])
