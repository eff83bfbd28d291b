"""What lies behind a variogram: its map, its cloud, and the pairs of one lag."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xgeostat.errors import GeostatError, shown
from xgeostat.numerics import summary
from xgeostat.numerics.arrays import Floats
from xgeostat.plot._canvas import RED, Drawn, Layout, Size, chart, diagonal, distances, dots, mpl
from xgeostat.plot._colours import Colouring, levels
from xgeostat.plot._curves import Curve, curves_for
from xgeostat.plot._facets import Facets, choose_facets, load, other_dims, product
from xgeostat.plot._text import AS_TYPED, corner, figure, label, legend, with_units
from xgeostat.plot._variograms import gamma_label, narrowed
from xgeostat.spatial.inputs import Labelled

_PAIRS_DRAWN = 200_000
_CLOUD_CLASSES = 15


def variogram_map(
    obj: Labelled,
    model: Any = None,
    *,
    variable: Any = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    robust: bool = True,
    by: Hashable | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Draw a variogram map, or the default one of samples, with a model's anisotropy ellipse.

    Parameters
    ----------
    model : model or fit, optional
        Each structure is drawn as the ellipse of its horizontal ranges, with its major axis.
    variable : str, optional
    cmap, vmin, vmax, robust
        As in `map`, but `robust` is the default, since cells with few pairs are erratic.
    by, col, col_wrap, ax, figsize
        See `Plots`.
    """
    from xgeostat.verbs.variogram_map import variogram_map as compute

    found = product(obj, ["variogram_map"], "variogram_map", ("gamma", "dx", "dy"))
    found = compute(obj, variable=variable, by=by) if found is None else narrowed(found, variable)
    if not {"dx", "dy"} <= set(found.dims):
        raise GeostatError(
            "The variogram map has lost 'dx' or 'dy'. Draw that row with .gamma.plot()."
        )
    facets = choose_facets(found, other_dims(found, ["gamma"], ("dy", "dx")), col)
    parts, colouring = load(found, facets), Colouring(cmap, vmin, vmax, robust)
    own_scales = bool({"variable", "other"} & set(found.dims))
    side = 3.8 if len(parts) == 1 else 2.4
    canvas = Layout(ax, col_wrap, figsize).open(
        len(parts), panel=(side + own_scales, side + 0.2), margin=(1.5, 0.5), layout="compressed"
    )
    scale = colouring.scale([part.gamma.variable for part in parts])
    for panel, part, title in zip(canvas.axes, parts, facets.titles, strict=True):
        if own_scales:
            scale = colouring.scale([part.gamma.variable])
            scale.bar(canvas.figure, [panel], gamma_label(found))
        gamma = np.ma.masked_invalid(part.gamma.transpose("dy", "dx").values)
        panel.pcolormesh(
            part.dx.values, part.dy.values, gamma, shading="nearest", rasterized=True, **scale.style
        )
        panel.set(aspect="equal", xlim=panel.get_xlim(), ylim=panel.get_ylim())
        distances(panel, both=True)
        panel.tick_params(labelsize="small")
        panel.set_title(title, fontsize="medium", **AS_TYPED)
        for curve in curves_for(part, model):
            _ellipses(panel, curve, 4 * float(np.abs(part.dx).max()))
    if not own_scales:
        scale.bar(canvas.figure, canvas.axes, gamma_label(found), pad=0.03)
    canvas.label(label("dx", found.dx.attrs), label("dy", found.dy.attrs))
    return canvas.finish(facets.note)


def _ellipses(ax: Any, curve: Curve, farthest: float) -> None:
    """Trace where each structure reaches its range. A zonal one gives two parallel lines."""
    angles = np.radians(np.arange(0, 360.25, 0.25))
    rays = np.array([np.sin(angles), np.cos(angles), 0 * angles])
    halo = [mpl("patheffects").withStroke(linewidth=2.6, foreground="white")]
    for structure in curve.model.structures:
        if structure.family == "nugget" or not np.asarray(structure._weight)[curve.entry]:
            continue
        rates = np.linalg.norm(structure._scaling @ rays, axis=0)
        if not structure._bounded:  # it has no range, so the ellipse shows only the proportions
            rates *= 6 / farthest / max(rates.min(), 0.05 * rates.max())
        x, y = rays[:2] / np.maximum(rates, 1 / farthest)
        ax.plot(x, y, color=RED, linewidth=1.4, path_effects=halo)
        if (tip := np.abs([x, y]).max()) < 0.4 * farthest:  # close enough to show it whole
            reach = max(1.03 * tip, *ax.get_xlim())
            ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
        if np.ptp(rates) > 1e-6 * rates.max():
            axis = np.array([[x[rates.argmin()]], [y[rates.argmin()]]]) * [-1, 1]
            ax.plot(*axis, color=RED, linewidth=0.8, path_effects=halo)


def _cloud(
    obj: Labelled, plot: str, variable: Any, by: Any, max_lag: float | None = None
) -> xr.Dataset:
    from xgeostat.verbs.variogram_cloud import variogram_cloud

    found = product(
        obj, ["variogram_cloud"], plot, ("gamma", "distance", "first_value", "second_value")
    )
    if found is not None:
        return narrowed(found, variable)
    return variogram_cloud(obj, variable=variable, by=by, max_lag=max_lag, max_pairs=_PAIRS_DRAWN)


def _note(found: xr.Dataset, facets: Facets) -> str:
    share = found.attrs.get("sampled_fraction")
    return "; ".join(
        filter(None, (facets.note, share and f"a random {figure(100 * share, 2)} % of the pairs"))
    )


def cloud(
    obj: Labelled,
    variable: Any = None,
    *,
    color: Any = None,
    by: Hashable | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Draw a variogram cloud, or the default one of samples, with the means of 15 classes.

    Parameters
    ----------
    variable : str, optional
    color : a matplotlib colour, optional
    by, col, col_wrap, ax, figsize
        See `Plots`.
    """
    found = _cloud(obj, "cloud", variable, by)
    facets = choose_facets(found, other_dims(found, ["gamma"], ("pair",)), col)
    share = not {"variable", "other"} & set(found.dims)
    canvas = Layout(ax, col_wrap, figsize).open(len(facets), share=share)
    for panel, part, title in zip(canvas.axes, load(found, facets), facets.titles, strict=True):
        known = part.gamma.notnull().values
        distance, gamma = part.distance.values[known], part.gamma.values[known]
        dots(panel, distance, gamma, color)
        counts, edges = np.histogram(distance, _CLOUD_CLASSES)
        means = [
            np.histogram(distance, edges, weights=each)[0][counts > 0] / counts[counts > 0]
            for each in (distance, gamma)
        ]
        line = panel.plot(*means, color=RED, marker="o", markersize=3.5, linewidth=1.4)
        legend(panel, line if panel is canvas.axes[0] else [], ["class mean"], loc="upper left")
        chart(panel, title)
    for panel in canvas.axes:
        panel.set_xlim(left=0)
        distances(panel)
    canvas.label(label("distance", found.distance.attrs), gamma_label(found))
    if not share:
        for panel in canvas.axes:
            panel.tick_params(labelleft=True)
    return canvas.finish(_note(found, facets))


def lag_scatter(
    obj: Labelled,
    variable: Any = None,
    *,
    bins: Sequence[float] | None = None,
    color: Any = None,
    by: Hashable | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Draw the values at the two ends of the pairs in a distance class against each other.

    It takes samples, or a variogram cloud, which can be limited to a direction. The correlation
    counts each pair both ways round, so that it does not depend on the order of the samples.

    Parameters
    ----------
    variable : str, optional
    bins : list of float, optional
        The edges of the classes, each of which gets a panel: (0, 500) for one. By default four
        classes, or the first of them with a single `ax` or with panels over time.
    color : a matplotlib colour, optional
    by, col, col_wrap, ax, figsize
        See `Plots`.
    """
    edges = None if bins is None else levels("bins", bins)
    if edges is not None and not 2 <= len(edges) <= 25:
        raise GeostatError(f"bins needs 2 to 25 edges, but is {shown(bins)}.")
    found = _cloud(obj, "lag_scatter", variable, by, None if edges is None else edges[-1])
    if "variable" in found.dims:
        raise GeostatError(
            "Say which variable to draw: variable= can be one of "
            f"{found['variable'].values.tolist()}."
        )
    layout = Layout(ax, col_wrap, figsize)
    facets = choose_facets(
        found,
        other_dims(found, ["first_value"], ("pair",)),
        col,
        most=12 if edges is None else 12 // (len(edges) - 1),
    )
    if edges is None:
        edges = _round_edges(float(found.distance.max()))[
            : 2 if layout.single or len(facets) > 1 else 5
        ]
    count, unit = len(facets) * (len(edges) - 1), found.distance.attrs.get("units", "")
    canvas = layout.open(count, panel=(3.6, 3.6) if count == 1 else (2.6, 2.8))
    classes = [
        (part, title, ends)
        for part, title in zip(load(found, facets), facets.titles, strict=True)
        for ends in pairwise(edges)
    ]
    for panel, (part, title, (low, high)) in zip(canvas.axes, classes, strict=True):
        within = (
            (part.distance <= high) & ((part.distance > low) | (low == 0)) & part.gamma.notnull()
        )
        ends = np.array(
            [part[name].values[within.values] for name in ("first_value", "second_value")]
        )
        dots(panel, ends[0], ends[1], color)
        r = summary.correlation(ends.ravel(), ends[::-1].ravel(), np.ones(ends.size))
        corner(
            panel,
            [
                f"r = {r:.2f}, {ends.shape[1]:,} pairs".replace("-", "−")
                if ends.size
                else "no pairs"
            ],
        )
        chart(
            panel,
            ", ".join(filter(None, (title, f"{figure(low)} to {figure(high)} {unit}".strip()))),
        )
    low, high = canvas.axes[0].get_ylim()
    canvas.axes[0].set_ylim(low, high + 0.1 * (high - low))
    for panel in canvas.axes:
        diagonal(panel)
    name, units = (
        found.attrs.get("variable", variable or "value"),
        found.first_value.attrs.get("units"),
    )
    canvas.label(
        with_units(f"{name} at one end", units), with_units(f"{name} at the other end", units)
    )
    return canvas.finish(_note(found, facets))


def _round_edges(longest: float) -> Floats:
    """Give four classes of a round width, which stay within the longest pair."""
    width = longest / 4 if longest > 0 else 1.0
    power = 10 ** np.floor(np.log10(width))
    return (
        np.arange(5)
        * power
        * max(
            step for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if step * power <= width * (1 + 1e-9)
        )
    )
