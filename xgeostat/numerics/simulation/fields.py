"""Unconditional Gaussian fields of a model or coregionalization, as functions of place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xgeostat.errors import GeostatError
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.simulation.randomness import Keys, place_labels, split, white_noise
from xgeostat.numerics.simulation.spectra import Spectrum, spectrum
from xgeostat.numerics.simulation.waves import Sites, wave_fields


@dataclass(frozen=True)
class Region:
    """Where the points lie.

    `reach` is the number of axes along which they differ, and `length` the scale of the study,
    which places the waves of a structure without a sill. On the globe the points' axes follow the
    samples' centre, and the rows of `earth` are the earth's own, along which a field stays put.
    """

    reach: int
    length: float
    earth: Floats | None = None

    def labels(self, points: Floats) -> Keys:
        """Label points (n, 3) by their place."""
        return place_labels(points if self.earth is None else points @ self.earth.T)


@dataclass(frozen=True)
class Component:
    """A field of unit sill, and how much of it each variable takes. No `spectrum` is a nugget."""

    label: tuple[int, int]
    loadings: Floats
    spectrum: Spectrum | None
    axes: Floats


def components(model: Any, region: Region) -> list[Component]:
    """Split a model into independent fields."""
    found = []
    for index, structure in enumerate(model.structures):
        sills = np.atleast_2d(structure._weight)
        if not sills.any():
            continue
        waves, axes = None, structure._scaling
        if structure.family != "nugget":
            waves, axes = (
                spectrum(structure.family, structure._shape),
                _axes(structure, region.reach),
            )
        if region.earth is not None and structure._isotropic:
            axes = axes @ region.earth
        if not structure._bounded:
            ranges = region.length * np.linalg.norm(axes, 2)
            axes, sills = axes / ranges, sills * ranges ** (structure._shape or 1.0)
        for column, loadings in enumerate(_lower_factor(sills).T):
            found.append(Component((index, column), loadings, waves, np.array(axes, order="C")))
    return found


def require_valid(model: Any, reach: int) -> None:
    """Refuse a model that is the variogram of no field in this many dimensions."""
    for structure in model.structures:
        if np.any(structure._weight):
            _axes(structure, reach)


def _axes(structure: Any, reach: int) -> Floats:
    """Give a row for each dimension of the structure's spectrum."""
    most, scaling = structure._most_dimensions, structure._scaling
    if most == 3:
        return scaling
    scaling = scaling * (np.arange(3) < reach)
    used = scaling[scaling.any(axis=1)]
    if len(used) > most:
        raise GeostatError(
            f"{type(structure).__name__} cannot be simulated here: it is valid in at most "
            f"{most}-D, and these locations span {reach} dimensions. Use Spherical in its place."
        )
    return np.concatenate([used, np.zeros((most - len(used), 3))])


def _lower_factor(sills: Floats) -> Floats:
    """Factorise a semi-definite matrix, so that the first variable needs one field only."""
    left, factor = np.array(sills, float), np.zeros(sills.shape)
    for index in range(len(sills)):
        if left[index, index] > 1e-12 * sills[index, index]:
            factor[index:, index] = left[index:, index] / np.sqrt(left[index, index])
            left -= np.outer(factor[:, index], factor[:, index])
    return factor


def realize(
    region: Region,
    parts: Sequence[Component],
    keys: Keys,
    points: Floats,
    variables: Sequence[int],
    nugget: bool = True,
) -> Floats:
    """Give these variables at points (n, 3) for each key, as (variables, keys, n)."""
    out, sites = np.zeros((len(variables), len(keys), len(points))), Sites.of(points)
    for part in parts:
        loadings, own = part.loadings[list(variables)], split(keys, *part.label)
        if not loadings.any() or (part.spectrum is None and not nugget):
            continue
        if part.spectrum is None:
            field = white_noise(own, region.labels(points))
        else:
            field = wave_fields(own, part.spectrum, part.axes, sites)
        for total, loading in zip(out, loadings, strict=True):
            total += loading * field
    return out
