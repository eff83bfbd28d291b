"""Covariates, given by name or as objects with their own locations, at samples and at targets."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xgeostat.errors import GeostatError, shown, suggest, warn
from xgeostat.numerics.arrays import Floats
from xgeostat.spatial.crs import declared_crs
from xgeostat.spatial.fields import Layer, Raster, Surface, blend
from xgeostat.spatial.frame import Frame
from xgeostat.spatial.inputs import as_dataset, name_of
from xgeostat.spatial.locations import Dims, Locations, find_horizontal, find_locations
from xgeostat.spatial.samples import SITE, Batch, Samples, gather, numeric_variables
from xgeostat.spatial.space import Space
from xgeostat.spatial.values import as_floats, loaded, screened

# Triangulated points stand in for a raster if there are this many of them for each sample.
_DENSE = 5
_SMALL = 10**6


def as_list(covariates: Any) -> list[Any]:
    """List covariates as names and DataArrays; a Dataset gives one for each numeric variable."""
    if covariates is None:
        return []
    listed: list[Any] = []
    for each in covariates if isinstance(covariates, list | tuple) else [covariates]:
        if isinstance(each, xr.DataArray | str):
            listed.append(each)
        elif isinstance(each, xr.Dataset) or hasattr(each, "columns"):
            source = as_dataset(each, "A covariate")
            locations = find_locations(source)
            source = source.set_coords(locations.names)
            names = numeric_variables(source, locations)
            if not names:
                raise GeostatError(f"None of {list(source.data_vars)} is a numeric covariate.")
            listed += [source[name].assign_attrs(_crs_attr(source)) for name in names]
        else:
            raise GeostatError(
                f"A covariate is a variable's name, or a DataArray with locations, but got "
                f"{shown(each)}."
            )
    return listed


def _crs_attr(source: xr.Dataset) -> dict[str, Any]:
    """Give attrs that keep a Dataset's CRS on a variable taken from it."""
    crs = declared_crs(source)
    return {} if crs is None else {"crs": crs.to_wkt()}


def label_of(covariate: Any) -> str:
    """Name a covariate in messages and attrs."""
    return str(name_of(covariate) if isinstance(covariate, xr.DataArray) else covariate)


def on_steps(array: xr.DataArray, own: Dims, batch: Batch) -> xr.DataArray:
    """Line up all but the `own` dimensions with the samples' steps, by label if possible."""
    for dim in [dim for dim in array.dims if dim not in own]:
        if dim not in batch.dims:
            if array.sizes[dim] > 1:
                raise GeostatError(
                    f"{label_of(array)!r} varies along {dim!r}, which is not among the samples' "
                    f"batch dimensions {list(batch.dims)}. Select one {dim}, or pass by={dim!r}."
                )
            array = array.isel({dim: 0}, drop=True)
        elif dim in array.indexes and dim in batch.coords.indexes:
            wanted, given = batch.coords.indexes[dim], array.indexes[dim]
            if wanted.equals(given):
                continue
            found = given.get_indexer(wanted) if given.is_unique else np.array([-1])
            if (found < 0).any():
                raise GeostatError(
                    f"{label_of(array)!r} must have exactly one {dim} {wanted[found.argmin()]}, "
                    f"which the samples have. Give it the samples' {dim}, with interp or reindex."
                )
            array = array.isel({dim: found})
        elif array.sizes[dim] != batch.sizes[dim]:
            raise GeostatError(
                f"{label_of(array)!r} has {array.sizes[dim]} of {dim!r}, but the samples have "
                f"{batch.sizes[dim]}. Give both a {dim!r} coordinate, or the same length."
            )
    return array


def _equal(first: xr.Variable, second: xr.Variable) -> bool:
    """Compare coordinates. Large lazy ones count as equal only if they are the same array."""
    if first.sizes != second.sizes or first.dims != second.dims:
        return False
    if first.chunks and second.chunks and first.data.name == second.data.name:
        return True
    if (first.chunks or second.chunks) and first.size > _SMALL:
        return False
    return np.array_equal(
        *(loaded(as_floats(each, "").data) for each in (first, second)), equal_nan=True
    )


@dataclass(frozen=True)
class Located:
    """A DataArray that is to be read at other places than its own."""

    array: xr.DataArray
    space: Space
    batch: Batch
    nearest: bool = False

    @cached_property
    def _source(self) -> xr.Dataset:
        return as_dataset(self.array, "A covariate")

    @cached_property
    def locations(self) -> Locations | None:
        """Its locations, or None if it has none."""
        return None if find_horizontal(self._source)[0] is None else find_locations(self._source)

    @cached_property
    def _frame(self) -> Frame:
        assert self.locations is not None
        return self.space.admit(Frame.of(self._source, self.locations), repr(label_of(self.array)))

    def lies_on(self, source: xr.Dataset, locations: Locations, frame: Frame) -> bool:
        """Tell if it has the very sites of another object, or no sites and only its dimensions."""
        if self.locations is None:
            sizes = {dim: source.sizes[dim] for dim in locations.dims}
            return all(sizes.get(d, n) == n for d, n in self.array.sizes.items())
        if self.locations.dims != locations.dims or self.locations.ndim > locations.ndim:
            return False
        for mine, theirs in zip(self.locations.names, locations.names, strict=False):
            if not _equal(self._source.variables[mine], source.variables[theirs]):
                return False
        return self._frame.same(frame)

    def variable(self, own: Dims) -> xr.Variable:
        """Give its values as they lie, on these dimensions and the samples' steps."""
        array = on_steps(self.array, own, self.batch)
        return as_floats(array.variable, label_of(array))

    @cached_property
    def field(self) -> Raster | Surface:
        """It as a function of place."""
        name, locations = label_of(self.array), self.locations
        if locations is None or locations.ndim > self.space.ndim:
            raise GeostatError(
                f"{name!r}, over {dict(self.array.sizes)}, has no locations like the samples'. "
                "Give it x and y coordinates, or name them with .geostat.locate(...)."
            )
        values = self.variable(locations.dims)
        dims = tuple(
            dim for dim in self.batch.dims if dim in values.dims and dim not in locations.dims
        )
        data = values.transpose(*dims, *locations.dims).data
        if len(locations.dims) == locations.ndim and (locations.rectilinear or locations.ndim == 1):
            axes = [np.asarray(self._source[each].values, float) for each in locations.names]
            for each, axis in zip(locations.names, axes, strict=True):
                if not np.isfinite(axis).all() or len(np.unique(axis)) < len(axis):
                    raise GeostatError(f"The {each!r} of {name!r} has repeats or NaN. Drop them.")
            return Raster(self._frame, tuple(axes), dims, data, self.nearest)
        self.space.require_regional(f"Triangulating {name!r}")
        points = gather(self._source, "A covariate", space=self.space).points
        if len(points) > 1:
            raise GeostatError(f"The points of {name!r} move. Give it by name, or as a raster.")
        known = np.isfinite(points[0, :, 0])
        data = data.reshape(*data.shape[: len(dims)], -1)
        return Surface(
            self.space, points[0, known], dims, data if known.all() else data[..., known]
        )


@dataclass(frozen=True)
class Covariate:
    """A variable that is known, but for holes, at the samples and at the target."""

    given: Any
    samples: Samples

    @property
    def name(self) -> str:
        """Its name in messages and attrs."""
        return label_of(self.given)

    @cached_property
    def _located(self) -> Located:
        return Located(self.given, self.samples.space, self.samples.batch)

    @property
    def gridded(self) -> bool:
        """Whether it is a raster, rectilinear or not."""
        locations = self._located.locations if isinstance(self.given, xr.DataArray) else None
        return locations is not None and len(locations.dims) > 1

    @cached_property
    def column(self) -> xr.Variable:
        """Its values at the samples, over (*batch.dims, site); lazy if it is."""
        samples, batch = self.samples, self.samples.batch
        if not isinstance(self.given, xr.DataArray):
            return samples.column(self.given)
        located, shape = self._located, {**batch.sizes, SITE: samples.points.shape[1]}
        if located.locations is None and set(self.given.dims) <= set(batch.dims):
            return located.variable(()).set_dims(shape)
        if located.lies_on(samples.source, samples.locations, samples.frame):
            if samples.rows is not None and batch.dims[0] in self.given.dims:
                raise GeostatError(f"Give {self.name!r} as a column of the long table, by name.")
            array = on_steps(self.given, samples.row_dims, batch)
            return samples.column(array.drop_vars(list(array.coords)))
        field, moving = located.field, len(samples.points) > 1
        indices, weights = field.stencil([axis.ravel() for axis in samples.axes], samples.frame)
        dims = ("corner", *(batch.dims if moving else ()), SITE)
        sizes = (-1, *(batch.shape if moving else ()), shape[SITE])
        picks = {f"axis {i}": xr.Variable(dims, at.reshape(sizes)) for i, at in enumerate(indices)}
        corners = xr.Variable((*field.dims, *picks), field.data).isel(picks)
        spanned = [dim for dim in batch.dims if dim in corners.dims]
        weights = np.moveaxis(weights.reshape(sizes), 0, -2)
        values = blend(corners.transpose(*spanned, "corner", SITE).data, weights)
        return xr.Variable((*spanned, SITE), values).set_dims(shape)

    def table(self) -> Floats:
        """Load its values at the samples, as (steps, n)."""
        values = np.array(self.column.values).reshape(self.samples.batch.size, -1)
        return screened(np.where(self.samples.located, values, np.nan), np.True_, self.name)

    def layer(self, source: xr.Dataset, locations: Locations, frame: Frame) -> Layer:
        """Give it on a target."""
        if not isinstance(self.given, xr.DataArray):
            if self.given not in source.variables:
                raise GeostatError(
                    f"{self.name!r} is in the samples but not in the target, which needs it too. "
                    "Add it there, or give a raster in place of the name. "
                    + suggest(self.name, source.variables)
                )
            array = on_steps(source[self.given], locations.dims, self.samples.batch)
            return as_floats(array.variable, self.name)
        if self._located.lies_on(source, locations, frame):
            return self._located.variable(locations.dims)
        field, count = self._located.field, self.samples.points.shape[1]
        if isinstance(field, Surface) and len(field.points) < _DENSE * count:
            warn(
                f"{self.name!r} is interpolated to the target from only {len(field.points)} "
                "points, and the variance leaves that error out. Give it as a raster, or by name "
                "in both samples and target."
            )
        return field


def covariates(given: Any, samples: Samples, target: xr.Dataset | None = None) -> list[Covariate]:
    """Resolve covariates. A name that only the target has is read from there at the samples."""
    found = []
    for each in as_list(given):
        name: Hashable = each if isinstance(each, str) else None
        if target is not None and name in target.variables and name not in samples.source.variables:
            located = target.set_coords(find_locations(target).names)
            each = located[name].assign_attrs(_crs_attr(target))
        found.append(Covariate(each, samples))
    return found


def covariate_table(samples: Samples, drift: Any) -> Floats:
    """Load covariates at the samples, as (steps, n, k); NaN where one is missing."""
    tables = [each.table() for each in covariates(drift, samples)]
    if not tables:
        return np.zeros((samples.batch.size, samples.points.shape[1], 0))
    return np.stack(tables, axis=-1)
