"""Maps of samples, grids, estimates and volumes."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xgeostat.errors import GeostatError, choose, integer, number, shown
from xgeostat.plot._atlas import Atlas, Layer
from xgeostat.plot._canvas import Drawn, Layout, Size
from xgeostat.plot._colours import Colouring
from xgeostat.plot._facets import Facets, choose_facets, other_dims, product, spread
from xgeostat.plot._text import step_label
from xgeostat.spatial.inputs import KIND, Labelled, as_dataset
from xgeostat.spatial.locations import Locations, find_locations
from xgeostat.spatial.samples import known_name, numeric_variables

Contours = bool | int | Sequence[float] | None

_MOST_VARIABLES = 12
_DEVIATION = "standard_deviation"
_MAIN = {"estimate": ("estimate", "probability", "cdf"), "validation": ("error",)}


def map(
    obj: Labelled,
    variable: Hashable | Sequence[Hashable] | None = None,
    *,
    samples: Labelled | None = None,
    contours: Contours = None,
    classes: Sequence[float] | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    robust: bool = False,
    by: Hashable | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Map samples or a grid, with one scale along both axes.

    A transect is drawn as a line, points in 3-D in perspective (or from above on a 2-D `ax`), and
    a volume as `slices`. Text, booleans and flags such as `status` are coloured by category.

    Parameters
    ----------
    variable : str or list of str, optional
        By default every numeric variable, each with its own colours.
    samples : DataArray or Dataset, optional
        Points to draw on top, in any CRS. Each panel gets those of its own time.
    contours : bool, int or list of float, optional
        Contours of a grid: at round levels, about so many, or at these.
    classes : list of float, optional
        The limits between classes, such as [15, 35, 59]. A value on a limit is in the upper class.
    cmap, vmin, vmax, robust
        As in xarray: the colour map, its ends, and whether those skip the outer 2 % of values.
    by, col, col_wrap, ax, figsize
        See `Plots`.
    """
    dataset, locations = _located(obj, "map")
    layers = _layers(dataset, locations, variable, Colouring(cmap, vmin, vmax, robust, classes))
    layout = Layout(ax, col_wrap, figsize)
    return _atlas(dataset, locations, layers, layout, col, by).draw(
        layout, samples=samples, contours=contours
    )


def estimate(
    obj: Labelled,
    *,
    samples: Labelled | None = None,
    contours: Contours = None,
    classes: Sequence[float] | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    robust: bool = False,
    along: str = "z",
    at: float | Sequence[float] | None = None,
    by: Hashable | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Map an estimate beside its standard deviation, the root of `variance`.

    With a single `ax`, or without a variance, only the estimate is drawn. A result that has
    probabilities instead gets a panel for each threshold or category.

    Parameters
    ----------
    samples, contours, classes, cmap, vmin, vmax, robust
        As in `map`. They apply to the estimate; the samples' sites are marked on both.
    along, at
        For a volume, as in `slices`.
    by, col, col_wrap, ax, figsize
        See `Plots`.
    """
    dataset, locations = _located(obj, "estimate")
    names = [name for name in _MAIN["estimate"] if name in dataset.data_vars]
    layout = Layout(ax, col_wrap, figsize)
    if not names and dataset.attrs.get(KIND) != "estimate":
        raise GeostatError(
            "plot.estimate needs the result of krige or another estimator, but got "
            f"{list(dataset.data_vars)}. Use plot.map()."
        )
    layers = _layers(
        dataset, locations, names[:1] or None, Colouring(cmap, vmin, vmax, robust, classes)
    )
    if (
        names[:1] == ["estimate"]
        and "variance" in dataset
        and (not layout.single or locations.ndim == 1)
    ):
        units = {key: value for key, value in dataset.estimate.attrs.items() if key == "units"}
        deviation = dataset.variance.variable.clip(min=0) ** 0.5
        dataset = dataset.assign(
            {
                _DEVIATION: (
                    deviation.dims,
                    deviation.data,
                    {"long_name": "standard deviation"} | units,
                )
            }
        )
        layers.append(Layer(_DEVIATION, Colouring("magma_r", robust=robust), primary=False))
    atlas = _atlas(dataset, locations, layers, layout, col, by, along, at)
    return atlas.draw(layout, samples=samples, contours=contours)


def slices(
    obj: Labelled,
    variable: Hashable | Sequence[Hashable] | None = None,
    *,
    along: str = "z",
    at: float | Sequence[float] | None = None,
    samples: Labelled | None = None,
    contours: Contours = None,
    classes: Sequence[float] | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    robust: bool = False,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Cut a volume into maps or vertical sections that share their colours.

    Parameters
    ----------
    along : {"z", "y", "x"}, default "z"
        The axis that is constant within a panel. Flat sections are stretched, and say so.
    at : float or list of float, optional
        The coordinates to cut at; the nearest layer of cells is taken. By default a few evenly
        spaced ones, or all of them with `col` set to that axis.
    variable, samples, contours, classes, cmap, vmin, vmax, robust
        As in `map`. A panel shows the samples that lie within its layer of cells.
    col, col_wrap, ax, figsize
        See `Plots`.
    """
    dataset, locations = _located(obj, "slices")
    if not _is_volume(dataset, locations):
        raise GeostatError(
            "plot.slices needs a grid with a z axis, but this is located by "
            f"{list(locations.names)} along {list(locations.dims)}. Use plot.map(), or name z "
            "with .geostat.locate(z=...)."
        )
    layers = _layers(dataset, locations, variable, Colouring(cmap, vmin, vmax, robust, classes))
    layout = Layout(ax, col_wrap, figsize)
    atlas = _atlas(dataset, locations, layers, layout, col, None, along, at)
    return atlas.draw(layout, samples=samples, contours=contours)


def _located(obj: Labelled, plot: str) -> tuple[xr.Dataset, Locations]:
    product(obj, (), plot, ())
    if isinstance(obj, xr.DataArray) and {"lag", "pair", "dx"} & set(obj.dims):
        raise GeostatError(
            f"{obj.name!r} is one variable of a variogram. Call .geostat.plot() on the whole "
            "Dataset."
        )
    dataset = as_dataset(obj, f"plot.{plot}")
    locations = find_locations(dataset)
    return dataset.set_coords(locations.names), locations


def main_variable(dataset: xr.Dataset) -> Hashable | None:
    """Name what an estimate or a validation is mainly about."""
    return next(
        (name for name in _MAIN.get(str(dataset.attrs.get(KIND)), ()) if name in dataset), None
    )


def _layers(
    dataset: xr.Dataset, locations: Locations, variable: Any, colouring: Colouring
) -> list[Layer]:
    variable = main_variable(dataset) if variable is None else variable
    if variable is None:
        spanning = [
            name
            for name, each in dataset.data_vars.items()
            if set(locations.dims) <= set(each.dims)
        ]
        variable = numeric_variables(dataset, locations) or spanning[:1] or [locations.x]
    names = [
        known_name(dataset, name, "the object")
        for name in (variable if isinstance(variable, list | tuple) else [variable])
    ]
    if not 1 <= len(names) <= _MOST_VARIABLES:
        raise GeostatError(
            f"A figure holds 1 to {_MOST_VARIABLES} variables. Choose with variable=, from {names}."
        )
    return [Layer(name, replace(colouring, centred=name in ("error", "z_score"))) for name in names]


def _is_volume(dataset: xr.Dataset, locations: Locations) -> bool:
    return locations.z is not None and len(locations.dims) == 3 and dataset[locations.z].ndim == 1


def _atlas(
    dataset: xr.Dataset,
    locations: Locations,
    layers: list[Layer],
    layout: Layout,
    col: Any,
    by: Any,
    along: str = "z",
    at: Any = None,
) -> Atlas:
    names = [layer.name for layer in layers]
    dims = other_dims(dataset, [*names, *locations.names], locations.dims)
    most = 12 if len(layers) == 1 else 4 if len(layers) < 4 else 1
    cuts, cut = Facets([{}], [""]), None
    if _is_volume(dataset, locations):
        cut = locations.names["xyz".index(choose("along", along, ["z", "y", "x"]))]
        count = (
            dataset[cut].size if col == cut else 1 if layout.single else min(most, 3 if dims else 6)
        )
        cuts, col = _cuts(dataset, cut, at, count), None if col == cut else col
    elif at is not None or along != "z":
        raise GeostatError("along and at cut a volume, but this has no z axis. Leave them out.")
    for option, name in (("col", col), ("by", by)):
        if isinstance(name, Hashable) and name in (*locations.dims, *locations.names):
            raise GeostatError(f"{option}={name!r} runs within each map, so it cannot make panels.")
    facets = choose_facets(dataset, dims, col, by, most=most // len(cuts)).crossed(cuts)
    kept = [*names, *(name for name in (by, col) if name in dataset.variables)]
    others = [name for name, each in dataset.data_vars.items() if name not in kept and each.ndim]
    return Atlas(dataset.drop_vars(others), locations, layers, facets, cut)


def _cuts(dataset: xr.Dataset, name: Hashable, at: Any, count: int) -> Facets:
    axis = dataset[name]
    if axis.ndim != 1:
        raise GeostatError(
            f"{name!r} varies within each section of this rotated grid. Cut it along='z'."
        )
    planes = axis.values.astype(float)
    if at is None:
        # From the top down, and for a single panel the middle.
        order = np.argsort(-planes, kind="stable")
        picks = order[
            spread(len(planes), integer("The number of slices", count, most=100))
            if count > 1
            else [len(planes) // 2]
        ]
    else:
        half = np.abs(np.diff(planes)).max(initial=0) / 2
        wanted = [
            number("at", each, least=planes.min() - half, most=planes.max() + half)
            for each in np.ravel(at)
        ]
        if not wanted:
            raise GeostatError(f"at must hold at least one coordinate, but is {shown(at)}.")
        picks = np.abs(np.subtract.outer(wanted, planes)).argmin(axis=1)
    units = axis.attrs.get("units")
    return Facets(
        [{axis.dims[0]: int(pick)} for pick in picks],
        [step_label(name, planes[pick], units) for pick in picks],
    )
