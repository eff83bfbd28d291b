"""Reading the options of indicator kriging: the classes, and a model for each."""

import json
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xgeostat.errors import GeostatError, GeostatWarning, number, shown, warn
from xgeostat.models.local_fit import LocalFit
from xgeostat.models.model import Model
from xgeostat.models.structures import Nugget
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.cells import at_step
from xgeostat.numerics.transforms.factors import Reader
from xgeostat.numerics.transforms.indicators import Categories, Classes
from xgeostat.spatial.covariates import as_list, covariates
from xgeostat.spatial.inputs import as_dataset
from xgeostat.spatial.locations import find_locations, is_numeric
from xgeostat.spatial.samples import Samples
from xgeostat.spatial.target import Target
from xgeostat.spatial.values import as_floats
from xgeostat.verbs._model import resolve_models
from xgeostat.verbs._transform import checked_weights

_MOST_CATEGORIES = 100


@dataclass(frozen=True)
class Indicators:
    """Indicators of being at most each of `levels`; or, if `categorical`, equal to each."""

    levels: Floats
    categorical: bool
    priors: Floats
    quantiles: Floats

    def of(self, values: Any, level: Any) -> Any:
        """Tell which values an indicator holds for."""
        return values == level if self.categorical else values <= level

    def __call__(self, values: Floats, weights: Floats | None) -> tuple[Floats, list[Reader]]:
        """Give the indicators less their priors, and each step's way back from them."""
        columns = self.of(values[..., np.newaxis], self.levels) - self.priors
        if self.categorical:
            return columns, [Categories(self.priors)] * len(values)
        weights = checked_weights(values, weights)
        return columns, [
            Classes.of(
                row[known], at_step(weights, step)[known], self.levels, self.priors, self.quantiles
            )
            for step, (row, known) in enumerate(zip(values, ~np.isnan(values), strict=True))
        ]


def labelled_variable(obj: Any, by: Hashable | None, drift: Any) -> Hashable | None:
    """Name the only variable that could hold categories, be they text or numbers."""
    source = as_dataset(obj, "indicator_krige")
    locations = find_locations(source)
    taken = [*locations.names, by, *(each for each in as_list(drift) if isinstance(each, str))]
    found = [
        name
        for name, array in source.data_vars.items()
        if name not in taken and array.ndim and set(locations.dims) <= set(array.dims)
    ]
    if len(found) > 1:
        raise GeostatError(f"Say which variable holds the categories: variable= is one of {found}.")
    return found[0] if found else None


def coded(samples: Samples, categories: Any) -> tuple[Samples, np.ndarray[Any, Any]]:
    """Replace the samples' labels by their positions among the categories, and give those."""
    name = samples.names[0]
    variable = samples.source.variables[name]
    numeric = is_numeric(variable) and variable.dtype != bool
    labels = np.asarray((as_floats(variable, name) if numeric else variable).values, object).ravel()
    labels = labels.copy()
    labels[pd.isna(labels)] = None
    labels[labels == ""] = None
    found = pd.unique(labels[pd.notna(labels)]).tolist()
    listed = _categories(categories, found, name)
    if categories is True and variable.dtype.kind in "iu":
        listed = [int(each) for each in listed]
    places = {label: index for index, label in enumerate(listed)}
    if lacking := [each for each in found if each not in places]:
        raise GeostatError(
            f"{name!r} holds {len(lacking)} values that categories={shown(categories)} lacks, such "
            f"as {shown(lacking[0])}. List them too, or pass categories=True for all."
        )
    codes = np.array([places.get(each, np.nan) for each in labels], float).reshape(variable.shape)
    attrs = {k: v for k, v in variable.attrs.items() if k in ("long_name", "grid_mapping", "crs")}
    array = xr.Variable(variable.dims, codes, attrs)
    array = array.chunk(dict(variable.chunksizes)) if variable.chunks else array
    return replace(samples, source=samples.source.assign({name: array})), np.array(listed)


def _categories(categories: Any, found: list[Any], name: Hashable) -> list[Any]:
    several = np.iterable(categories) and not isinstance(categories, str | Mapping)
    listed = (
        found
        if categories is True
        else np.asarray(list(categories), object).tolist()
        if several
        else []
    )
    texts = {isinstance(each, str) for each in listed}
    plain = all(isinstance(each, str | int | float | np.number) and each == each for each in listed)
    if categories is not True and not (plain and len(set(listed)) == len(listed) > 0):
        raise GeostatError(
            f"categories must be True or a list of different labels, but is {shown(categories)}."
        )
    if len(texts) > 1 or not plain:
        raise GeostatError(f"The categories of {name!r} must be all text or all numbers.")
    if not 0 < len(listed) <= _MOST_CATEGORIES:
        raise GeostatError(
            f"{name!r} has {len(listed):,} categories; 1 to {_MOST_CATEGORIES} can be kriged. For "
            "a measured quantity, give thresholds= instead."
        )
    return sorted(listed) if categories is True else listed


def checked_priors(mean: Any, indicators: Floats, categorical: bool) -> Floats:
    """Check the known probability of each indicator. Without any, nothing is taken from them."""
    if mean is None:
        return np.zeros(len(indicators))
    given = mean if np.iterable(mean) and not isinstance(mean, str | Mapping) else [mean]
    priors = np.array([number("Each probability in mean", p, least=0, most=1) for p in given])
    rule = "sum to 1" if categorical else "rise with the thresholds"
    if len(priors) != len(indicators) or (
        abs(priors.sum() - 1) > 0.01
        if categorical
        else (np.diff(priors[np.argsort(indicators)]) < 0).any()
    ):
        raise GeostatError(
            f"mean must hold {len(indicators)} probabilities that {rule}, but is {shown(mean)}."
        )
    return priors


def modelled_labels(model: Any, dim: str) -> list[Any] | None:
    """List the thresholds or categories that a dict of models, or a fit, was made for."""
    if isinstance(model, Mapping) and not isinstance(model, xr.Dataset):
        return list(model)
    if isinstance(model, xr.Dataset) and (dim in model.coords or dim in model.attrs):
        return list(np.ravel(model[dim] if dim in model.coords else model.attrs[dim]).tolist())
    return None


def indicator_models(
    model: Any, samples: Samples, indicators: Indicators, labels: Sequence[Any], **options: Any
) -> list[list[Any]]:
    """Give the models of each indicator, as `resolve_models` does with these options."""
    dim = "category" if indicators.categorical else "threshold"
    if isinstance(model, str) and model == "median":
        if indicators.categorical:
            raise GeostatError(
                "Categories have no median. Give one model for all, or leave it out."
            )
        # Each step has its own median, so that its indicator is never constant for want of it.
        table = samples.table(samples.names[0])
        middles = [[_middle(row[~np.isnan(row)])] for row in table]
        held = samples.restore(np.where(np.isnan(table), np.nan, table <= middles)).variable
        return [_fitted(None, samples, held, "the median", options)] * len(labels)
    values = as_floats(samples.source.variables[samples.names[0]], samples.names[0])
    given = _for_each(model, labels, dim)
    found: list[list[Any]] = []
    for each, level, label in zip(given, indicators.levels, labels, strict=True):
        if found and each is given[0] and isinstance(each, Model | xr.Dataset):
            found.append(found[0])
        else:
            held = indicators.of(values, level).astype(float).where(values.notnull())
            what = f"{dim} {shown(label) if indicators.categorical else format(label, 'g')}"
            found.append(_fitted(each, samples, held, what, options))
    return found


def _middle(values: Floats) -> float:
    """Give the median, or the next value down if nothing lies above it."""
    below = values[values < values.max(initial=-np.inf)]
    return float(min(np.median(values), below.max())) if below.size else 0.0


def _for_each(model: Any, labels: Sequence[Any], dim: str) -> list[Any]:
    if isinstance(model, xr.Dataset) and dim in model.dims:
        model = {
            label: model.isel({dim: at}) for at, label in enumerate(model[dim].values.tolist())
        }
    if isinstance(model, Mapping) and not isinstance(model, xr.Dataset):
        if lacking := [label for label in labels if label not in model]:
            raise GeostatError(
                f"There is no model for the {dim} {shown(lacking[0])}, only for {list(model)}. "
                "Give one for each, or a single model for all."
            )
        return [model[label] for label in labels]
    if isinstance(model, list | tuple) and not all(isinstance(each, str) for each in model):
        if len(model) != len(labels):
            raise GeostatError(
                f"A list of models needs one for each {dim}, but has {len(model)} for "
                f"{len(labels)}. A single model serves them all."
            )
        return list(model)
    return [model] * len(labels)


def _fitted(
    model: Any, samples: Samples, held: xr.Variable, what: str, options: dict[str, Any]
) -> list[Any]:
    """Resolve one indicator's model, and say which indicator any warning is about."""
    name = samples.names[0]
    if isinstance(model, LocalFit):
        raise GeostatError("LocalFit is for krige only. Give a model, or leave it out.")
    if not isinstance(model, Model | xr.Dataset) and not held.min().values < held.max().values:
        return [Nugget(1)]  # any weights give a constant indicator
    attrs = {k: v for k, v in samples.source[name].attrs.items() if k in ("grid_mapping", "crs")}
    source = samples.source.assign({name: xr.Variable(held.dims, held.data, attrs)})
    with warnings.catch_warnings(record=True, action="always", category=GeostatWarning) as caught:
        models = resolve_models(
            model, replace(samples, source=source), name, indicator=True, **options
        )
    for each in caught or ():
        warn(f"For the indicator of {what}: {each.message}")
    return models


def models_attr(models: list[list[Any]]) -> dict[str, str]:
    """Give the model as JSON, or under "models" a list for each indicator with each step's."""
    if len({each for steps in models for each in steps}) == 1 and models[0][0] is not None:
        return {"model": models[0][0].to_json()}
    listed = [[each and json.loads(each.to_json()) for each in steps] for steps in models]
    return {"models": json.dumps(listed)}


def given_drifts(drift: Any, samples: Samples, target: Target) -> list[Any] | None:
    """Give the drifts as a fit takes them, also those that only the target has by name."""
    return [each.given for each in covariates(drift, samples, target.source)] or None
