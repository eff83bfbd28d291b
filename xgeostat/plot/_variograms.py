"""Variograms with their models, singly or as the matrix of direct and cross variograms."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xgeostat.errors import GeostatError, flag
from xgeostat.plot._canvas import COLOURS, GREY, RED, Drawn, Layout, Size, chart, checked_colour, mpl
from xgeostat.plot._curves import SEMIVARIANCES, Curve, curves_for
from xgeostat.plot._facets import Facets, choose_facets, load, other_dims, product
from xgeostat.plot._text import AS_TYPED, figure, label, legend, with_units
from xgeostat.spatial.inputs import Labelled

_MARKERS = "os^Dv<>"
_DASHES = ("-", "--", "-.", ":")
_MOST_NUMBERED = 24
_PAIR = ("variable", "other")


def variogram(
    obj: Labelled,
    model: Any = None,
    *,
    variable: Any = None,
    pairs: bool = True,
    color: Any = None,
    by: Hashable | None = None,
    col: Hashable | None = None,
    col_wrap: int | None = None,
    ax: Any = None,
    figsize: Size = None,
) -> Drawn:
    """Draw a variogram or a fit, or the default variogram of samples.

    Each direction gets a panel; with a single `ax`, or with panels over time, they share one.
    Several variables give the matrix of direct and cross variograms. A dotted line is the sample
    variance.

    Parameters
    ----------
    model : model, fit, or list or dict of them, optional
        Drawn along each direction, besides a fit's own model, for fitting by eye. A dict's keys
        label the curves.
    variable : str or list of str, optional
        The variables to show.
    pairs : bool, default True
        Show the number of pairs: above each point, or by its area where numbers would crowd.
    color : a matplotlib colour, optional
        The colour of the points.
    by, col, col_wrap, ax, figsize
        See `Plots`.
    """
    from xgeostat.verbs.variogram import variogram as compute

    found = product(obj, ("variogram", "fit"), "variogram", ("gamma", "pairs", "distance"))
    found = compute(obj, variable=variable, by=by) if found is None else narrowed(found, variable)
    layout, style = Layout(ax, col_wrap, figsize), _Style(flag("pairs", pairs), color)
    if "lag" not in found.dims:
        raise GeostatError("The variogram has lost its 'lag' dimension. Select lags with a list or a slice.")
    if set(_PAIR) <= set(found.dims):
        return _matrix(found, model, layout, style, col)
    dims = other_dims(found, ["gamma"], ("direction", "lag"))
    facets = choose_facets(found, dims, None if col == "direction" else col)
    apart = found.sizes.get("direction", 1) > 1 and (col == "direction" or (len(facets) == 1 and not layout.single))
    if apart:
        count = found.sizes["direction"]
        names = [_direction(found.isel(direction=index)) for index in range(count)]
        facets = facets.crossed(Facets([{"direction": index} for index in range(count)], names))
    canvas, parts = layout.open(len(facets)), load(found, facets)
    for index, (panel, part) in enumerate(zip(canvas.axes, parts, strict=True)):
        chart(panel, facets.titles[index] or ("" if "direction" in part.dims else _direction(part)))
        handles, texts = _draw(panel, part, curves_for(part, model), style, crowded=len(parts) > 6)
        if len(parts) == 1 or (len(parts) <= 6 and not apart and "direction" not in part.dims):
            legend(panel, handles, texts, loc="lower right" if _rises(part) else "upper right")
        elif index == 0 and canvas.ours and (apart or "direction" in part.dims):
            shared = len(texts) if apart else part.sizes["direction"]
            texts = [text.replace("\n", " ") for text in texts[:shared]]
            legend(canvas.figure, handles[:shared], texts, loc="outside lower center", ncols=1 if apart else 4)
        elif index == 0 and not canvas.ours:
            legend(panel, handles, texts, loc="lower right")
    _limits(canvas.axes)
    canvas.label(with_units("distance", found.distance.attrs.get("units")), gamma_label(found))
    return canvas.finish(facets.note)


@dataclass(frozen=True)
class _Style:
    pairs: bool
    colour: Any


def narrowed(found: xr.Dataset, variable: Any) -> xr.Dataset:
    """Keep the named variables of a variogram, a map or a cloud."""
    from xgeostat.errors import choose

    if variable is None:
        return found
    own = found["variable"].values.ravel().tolist() if "variable" in found.coords else [found.attrs.get("variable")]
    for name in variable if isinstance(variable, list | tuple) else [variable]:
        choose("variable", name, own)
    chosen = list(variable) if isinstance(variable, tuple) else variable
    return found.sel({dim: chosen for dim in _PAIR if dim in found.dims})


def gamma_label(found: xr.Dataset) -> str:
    """Say what the values are, and of which variable."""
    name = found.attrs.get("variable")
    if all(dim in found.coords and not found[dim].ndim for dim in _PAIR):
        name = " × ".join(dict.fromkeys(str(found[dim].item()) for dim in _PAIR))
    text = found.gamma.attrs.get("long_name", "semivariance")
    if name and "transform" in found.attrs:
        name = f"{str(found.attrs['transform']).replace('_', ' ')} {name}"
    if name and "threshold" in found.attrs:
        name = f"{name} indicator"
    if name and found.attrs.keys() & {"trend", "drift"}:
        name = f"{name} residuals"
    return with_units(f"{text} of {name}" if name and name != "value" else text, found.gamma.attrs.get("units"))


def _rises(part: xr.Dataset) -> bool:
    return part.attrs.get("estimator") not in ("covariance", "correlogram")


def _angles(part: xr.Dataset) -> tuple[float | None, float | None]:
    azimuth, dip = (float(part[name]) if name in part.coords else None for name in ("direction", "dip"))
    return azimuth, dip


def _direction(part: xr.Dataset) -> str:
    azimuth, dip = _angles(part)
    if dip is not None and abs(dip) == 90:
        return "vertical"
    return "" if azimuth is None else f"azimuth {figure(azimuth, 4)}°" + (f", dip {figure(dip, 4)}°" if dip else "")


def _draw(ax: Any, part: xr.Dataset, curves: list[Curve], style: _Style, *, crowded: bool) -> tuple[list[Any], list[str]]:
    """Draw one panel's directions and models, and give the entries of its legend."""
    lines = [part.isel(direction=index) for index in range(part.sizes["direction"])] if "direction" in part.dims else [part]
    several, handles, texts = len(lines) > 1, [], []
    reach = float(part.distance.where(part.gamma.notnull()).max().fillna(1)) or 1
    h = np.linspace(1e-9, 1.05, 300) * reach
    for index, line in enumerate(lines):
        colour = COLOURS[index % len(COLOURS)] if several else checked_colour(style.colour)
        numbered = style.pairs and not (several or crowded) and part.sizes["lag"] <= _MOST_NUMBERED
        most = float(part.pairs.max()) if style.pairs and not numbered else 0
        marker = _MARKERS[index % len(_MARKERS)]
        _points(ax, line, colour, marker, most, numbered=numbered)
        if several:
            handles.append(mpl("lines").Line2D([], [], color=colour, marker=marker, markersize=4.5, linestyle="-" if curves else ""))
            texts.append(_direction(line))
        for order, curve in enumerate(curves):
            shade = colour if several else (RED, *COLOURS[2:])[order % (len(COLOURS) - 1)]
            for axis, (azimuth, dip, note) in enumerate(_rays(line, curve)):
                drawn = ax.plot(h, curve.along(h, line, azimuth, dip), color=shade, linewidth=1.4, linestyle=_DASHES[(order + axis) % 4])
                if not several:
                    handles += drawn
                    texts.append(note if axis else "\n".join(filter(None, (curve.text, note))))
    if "sample_variance" in part and part.attrs.get("estimator", "matheron") in SEMIVARIANCES and part.sample_variance.notnull().any():
        ax.axhline(float(part.sample_variance.max()), color=GREY, linewidth=0.8, linestyle=":", zorder=1)
    return handles, texts


def _rays(line: xr.Dataset, curve: Curve) -> list[tuple[float | None, float | None, str]]:
    """Give the directions of a model's curves: the panel's, or without one its two main axes."""
    azimuth, dip = _angles(line)
    turned = [each for each in curve.model.structures if not each._isotropic]
    if azimuth is not None or not turned:
        return [(azimuth, dip, "")]
    return [(None, None, "along its major axis"), (turned[0].azimuth + 90, 0.0, "across it")]


def _points(ax: Any, line: xr.Dataset, colour: Any, marker: str, most: float, *, numbered: bool) -> None:
    distance, gamma, pairs = (line[name].broadcast_like(line.gamma).values for name in ("distance", "gamma", "pairs"))
    known = ~np.isnan(gamma + distance)
    area = 4 + 30 * pairs[known] / most if most else 22
    ax.scatter(distance[known], gamma[known], s=area, color=colour, marker=marker, edgecolors="white", linewidths=0.4, zorder=3)
    if numbered:
        for x, y, count in zip(distance[known], gamma[known], pairs[known], strict=True):
            ax.annotate(_count(count), (x, y), (0, 4), textcoords="offset points", ha="center", va="bottom", fontsize="xx-small", color=GREY, zorder=4)


def _count(pairs: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if pairs >= size:
            return f"{pairs / size:.{1 if pairs < 9.95 * size else 0}f}{letter}"
    return f"{pairs:.0f}"


def _limits(axes: list[Any]) -> None:
    """Start both axes at 0, and leave room above the points for their numbers."""
    for ax in axes:
        limits = np.array([each.dataLim.get_points() for each in ax.get_shared_y_axes().get_siblings(ax)])
        limits[~np.isfinite(limits)] = 0
        low, high = min(limits[:, 0, 1].min(), 0), max(limits[:, 1, 1].max(), 0)
        pad = 0.1 * (high - low) or 1
        ax.set_ylim(low - pad * (low < 0), high + pad)
        ax.set_xlim(0, 1.02 * limits[:, 1, 0].max() or 1)
        if low < 0:
            ax.axhline(0, color="black", linewidth=0.5, zorder=1)


def _matrix(found: xr.Dataset, model: Any, layout: Layout, style: _Style, col: Any) -> Drawn:
    """Draw direct variograms on the diagonal and cross ones below it, for one slice."""
    if col is not None:
        raise GeostatError(f"The matrix of variograms has no room for col={col!r}. Choose one with variable=.")
    facets = choose_facets(found, other_dims(found, ["gamma"], (*_PAIR, "direction", "lag")), None, most=1)
    (whole,) = load(found, facets)
    rows, columns = (whole[dim].values.tolist() for dim in _PAIR)
    canvas = layout.open(len(rows) * len(columns), columns=len(columns), panel=(3.2, 2.4), share=False)
    # A cross covariance differs between a direction and its opposite, so then both halves count.
    mirrored = rows == columns and (_rises(whole) or "direction" not in whole.coords)
    for ax, (i, j) in zip(canvas.axes, np.ndindex(len(rows), len(columns)), strict=True):
        if mirrored and j > i:
            ax.set_axis_off()
            continue
        part = whole.isel(variable=i, other=j)
        curves = curves_for(whole, model, (rows[i], columns[j]))
        handles, texts = _draw(ax, part, curves, style, crowded=False)
        chart(ax, " × ".join(dict.fromkeys(map(str, (rows[i], columns[j])))))
        _limits([ax])
        if "direction" not in part.dims:
            falls = float(part.gamma.sum()) < 0
            legend(ax, handles, texts, loc="lower left" if falls else "lower right" if _rises(part) else "upper right")
        elif (i, j) == (0, 0):
            legend(canvas.axes[len(columns) - 1], handles, texts, loc="center" if mirrored else "best")
        ax.set_xlabel(label("distance", whole.distance.attrs | {"long_name": "distance"}) if i == len(rows) - 1 else "", **AS_TYPED)
        ax.set_ylabel(gamma_label(whole) if j == 0 else "", **AS_TYPED)
    return canvas.finish("; ".join(filter(None, (facets.titles[0], facets.note))))
