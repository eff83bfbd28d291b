"""A fit as a Dataset, and the models that it holds.

The model is stored as nothing but the visible parameters, so a fit can be selected, edited and
written to a file, and still says what it means.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xgeostat.errors import GeostatError, choose, shown
from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.model import Model
from xgeostat.models.structure import ANGLES
from xgeostat.models.structures import FAMILIES, Nugget
from xgeostat.numerics.fitting.outcome import STATUSES, Outcome
from xgeostat.numerics.fitting.template import LENGTHS, named_values, parameter_names, structure_of
from xgeostat.spatial.inputs import KIND

FORMAT = 1
CLASS_DIMS, PAIR_DIMS = ("direction", "lag"), ("variable", "other")
NONE = "none"  # the family of a step that has fewer structures than another

_WEIGHTS = ("partial_sill", "slope")
_PARAMETERS = (*_WEIGHTS, *LENGTHS, *ANGLES, "smoothness", "exponent")


def require_format(product: xr.Dataset, kind: str) -> None:
    """Refuse a stored variogram or fit of a format that this version does not know."""
    version: Any = product.attrs.get("geostat_format")
    if not np.array_equal(version, FORMAT):
        raise GeostatError(
            f"This {kind} has the format version {shown(version)}, and this xgeostat reads version "
            f"{FORMAT}. A later version needs a later xgeostat."
        )


def fit_dataset(
    variogram: xr.Dataset,
    sizes: dict[Hashable, int],
    outcomes: Sequence[Outcome],
    fitted: Any,
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Add each step's parameters and scores to a variogram. `fitted` is shaped like its `gamma`."""
    pair = {dim: variogram.sizes[dim] for dim in PAIR_DIMS if dim in variogram.dims}
    curve = variogram.gamma.copy(data=fitted).assign_attrs(long_name="fitted model")
    added = _parameters(variogram, sizes, pair, [each.model for each in outcomes])
    added |= (
        _scores(variogram, curve, added) | _verdicts(sizes, outcomes) | {"fitted": curve.variable}
    )
    labels = list(dict.fromkeys(label for each in outcomes for label in each.rivals))
    if len(labels) > 1:
        table = [[each.rivals.get(label, np.nan) for label in labels] for each in outcomes]
        added["candidate_aic"] = _laid_out(table, sizes | {"candidate": len(labels)})
        added["candidate"] = xr.Variable("candidate", np.array(labels, object))
    if "dip" in variogram.coords:  # in a fit, that is the name of a structure's dip
        variogram = variogram.rename(dip="direction_dip")
    if clashes := {"structure", *added} & set(variogram.coords):
        name = min(map(str, clashes))
        raise GeostatError(
            f"The samples have a coordinate {name!r}, a name that a fit needs for itself. Rename "
            f"it first, as in .rename({name}='{name}_')."
        )
    return variogram.assign(added).assign_attrs({KIND: "fit", "geostat_format": FORMAT} | attrs)


def _laid_out(values: Any, sizes: dict[Any, int], units: Any = None, **attrs: Any) -> xr.Variable:
    attrs |= {"units": units} if units else {}
    return xr.Variable(tuple(sizes), np.reshape(values, tuple(sizes.values())), attrs)


def _parameters(
    variogram: xr.Dataset, sizes: dict[Hashable, int], pair: dict[str, int], models: list[Any]
) -> dict[str, Any]:
    parts = [[s for s in m.structures if s.family != "nugget"] if m else [] for m in models]
    shape, matrix = (len(models), max(1, *map(len, parts))), tuple(pair.values())
    families = np.full(shape, NONE, object)
    tables = {n: np.full(shape + matrix * (n in _WEIGHTS), np.nan) for n in _PARAMETERS}
    for step, structures in enumerate(parts):
        for place, each in enumerate(structures):
            families[step, place] = each.family
            for name, value in named_values(each).items():
                tables[name][step, place] = value
    squared = variogram.sample_variance.attrs.get("units")
    units = dict.fromkeys(LENGTHS, variogram.attrs.get("length_unit"))
    units |= dict.fromkeys(ANGLES, "degree") | {"partial_sill": squared}
    along = sizes | {"structure": shape[1]}
    found: dict[str, Any] = {"family": _laid_out(families, along)}
    for name in ("nugget", "sill"):
        totals = [getattr(each, name) if each else np.full(matrix, np.nan) for each in models]
        found[name] = _laid_out(totals, sizes | pair, squared)
    for name, table in tables.items():
        if name in ("partial_sill", "range") or not np.isnan(table).all():
            own = along | pair if name in _WEIGHTS else along
            found[name] = _laid_out(table, own, units.get(name))
    return found


def _scores(variogram: xr.Dataset, fitted: xr.DataArray, found: dict[str, Any]) -> dict[str, Any]:
    """Give r² and RMSE over the classes, unweighted, and Zimback's degree of spatial dependence."""
    classes = [dim for dim in CLASS_DIMS if dim in fitted.dims]
    used = (variogram.pairs > 0) & (variogram.distance > 0) & (variogram.gamma - fitted).notnull()
    gamma, count = variogram.gamma.where(used), used.sum(classes).where(lambda n: n > 0)
    squares = ((gamma - fitted) ** 2).sum(classes) / count
    spread = ((gamma - gamma.sum(classes) / count) ** 2).sum(classes) / count
    sill = found["sill"].where(np.isfinite(found["sill"]) & (found["sill"] != 0))
    share = 100 * (1 - found["nugget"] / sill)
    degree = np.full(share.shape, "undefined", object)
    degree[share.values <= 25], degree[share.values >= 75] = "weak", "strong"
    degree[(share.values > 25) & (share.values < 75)] = "moderate"
    units = variogram.gamma.attrs.get("units")
    return {
        "r2": _laid_out((1 - squares / spread.where(spread > 0)).values, dict(squares.sizes)),
        "rmse": _laid_out(np.sqrt(squares.values), dict(squares.sizes), units),
        "spatial_dependence": _laid_out(share.values, dict(share.sizes), "%"),
        "dependence_class": _laid_out(degree, dict(share.sizes)),
    }


def _verdicts(sizes: dict[Hashable, int], outcomes: Sequence[Outcome]) -> dict[str, Any]:
    codes = np.array([STATUSES.index(each.status) for each in outcomes], np.int8)
    flags = {"flag_values": np.arange(len(STATUSES), dtype=np.int8)}
    found = {
        "aic": _laid_out([each.aic for each in outcomes], sizes),
        "converged": _laid_out([bool(each.converged) for each in outcomes], sizes),
        "status": _laid_out(codes, sizes, **flags, flag_meanings=" ".join(STATUSES)),
    }
    likelihoods = [each.log_likelihood for each in outcomes]
    if not np.isnan(likelihoods).all():
        found["log_likelihood"] = _laid_out(likelihoods, sizes)
    return found


def models_of(fit: Any) -> xr.DataArray:
    """Give each step's model or coregionalization, or None, over the fit's batch dimensions."""
    kind = str(getattr(fit, "attrs", {}).get(KIND))
    if not isinstance(fit, xr.Dataset) or kind != "fit":
        advice = "variogram.geostat.fit()" if kind == "variogram" else "samples.geostat.fit()"
        raise GeostatError(f"Only a fit holds a model, and this is no fit. Make one with {advice}.")
    require_format(fit, "fit")
    if missing := [name for name in ("family", "nugget", "range") if name not in fit.variables]:
        raise GeostatError(f"The fit lacks {missing}, so its model is incomplete. Keep it whole.")
    stored = fit[[name for name in ("family", "nugget", *_PARAMETERS) if name in fit]].compute()
    if "structure" not in stored.dims:
        raise GeostatError("The fit has lost its 'structure' dimension, and so part of its model.")
    if set(CLASS_DIMS) & set(stored.dims):
        raise GeostatError(
            "The fit's parameters vary along its lags, as after .where(...). Drop lags from the "
            "variogram and fit again."
        )
    names = _variables(stored)
    pair = dict.fromkeys(PAIR_DIMS if names else (), len(names))
    sizes = {k: v for k, v in stored.sizes.items() if k not in ("structure", *pair)}
    along, models = (
        sizes | {"structure": stored.sizes["structure"]},
        np.empty(tuple(sizes.values()), object),
    )
    nuggets = stored.nugget.variable.set_dims(sizes | pair).values
    tables = {
        name: each.variable.set_dims(along | pair if name in _WEIGHTS else along).values
        for name, each in stored.data_vars.items()
        if name != "nugget"
    }
    for step in np.ndindex(models.shape):
        if not np.isnan(nuggets[step]).any():
            model: Model = Nugget(nuggets[step])
            for place in range(stored.sizes["structure"]):
                model += _structure({str(k): v[step][place] for k, v in tables.items()})
            models[step] = Coregionalization(names, model) if names else model
    return xr.DataArray(models, {d: fit[d] for d in sizes if d in fit.coords}, tuple(sizes))


def _variables(stored: xr.Dataset) -> list[str]:
    if not set(PAIR_DIMS) <= set(stored.coords):
        return []
    first, second = (stored[name].values.ravel().tolist() for name in PAIR_DIMS)
    joint = sum(name in stored.dims for name in PAIR_DIMS)
    if first != second or joint == 1:
        raise GeostatError(
            f"The fit is narrowed to variable={first} and other={second}, which is no model. "
            "Select the same names along both."
        )
    return first if joint else []


def _structure(row: dict[str, Any]) -> Any:
    """Build one stored structure, or 0, which adds nothing, for the padding."""
    family = row.pop("family")
    family = family.decode() if isinstance(family, bytes) else family
    if choose("family", family, [*list(FAMILIES)[1:], NONE]) == NONE:
        return 0
    stated = {name: value for name, value in row.items() if not np.isnan(value).any()}
    count = 1 + sum(name in stated for name in LENGTHS[1:])
    given = {
        name: stated.get(name, 0.0 if name in ANGLES else np.nan)
        for name in parameter_names(family, count)
    }
    return structure_of(family, given)


def model_of(fit: Any) -> Model | Coregionalization:
    """Give the one model of a fit."""
    models = models_of(fit)
    if models.size != 1:
        step = ", ".join(f"{dim}=0" for dim in models.dims)
        raise GeostatError(
            f"This fit has a model for each step of {dict(models.sizes)}. Select one, as in "
            f"fit.isel({step}).geostat.model, or pass the whole fit to krige."
        )
    if models.item() is None:
        raise GeostatError("This step had too few samples to fit, so it has no model.")
    return models.item()
