"""Reading the options of cokriging."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xgeostat.errors import GeostatError, choose, flag, number, shown
from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.local_fit import LocalFit
from xgeostat.spatial.covariates import as_list, covariates
from xgeostat.spatial.inputs import as_dataset
from xgeostat.spatial.results import estimate_outputs
from xgeostat.spatial.samples import Samples, gather
from xgeostat.spatial.target import Target
from xgeostat.verbs import _setup
from xgeostat.verbs._distribution import Asked, with_distribution
from xgeostat.verbs._model import resolve_models
from xgeostat.verbs._secondaries import Secondary
from xgeostat.verbs._transform import transformed

METHODS = ("ordinary", "standardized", "simple")


def cokriged_samples(
    obj: Any,
    verb: str,
    variable: Any,
    by: Hashable | None,
    model: Any,
    secondary: Any,
    error_variance: Any = None,
) -> tuple[Samples, list[Any]]:
    """Gather the samples and list the secondaries. The model names those that are not given."""
    source, listed, modelled = as_dataset(obj, verb), as_list(secondary), modelled_variables(model)
    named = [each for each in (*listed, error_variance) if isinstance(each, str)]
    if variable is None and isinstance(obj, xr.Dataset):
        variable = next((n for n in modelled if n in source.data_vars and n not in named), None)
    samples = gather(source, verb, variable, by=by, exclude=named)
    primary = samples.names[0]
    listed = listed or [name for name in modelled if name != primary]
    if not listed:
        raise GeostatError(
            f"{verb} needs a secondary: pass secondary= a variable's name, other points or a "
            "raster. For one variable, use krige."
        )
    # A secondary column may vary along dimensions that the primary lacks.
    columns = [each for each in listed if isinstance(each, str) and each in source.variables]
    if any(not set(source[name].dims) <= set(source[primary].dims) for name in columns):
        samples = gather(source, verb, [primary, *columns], by=by, several=True)
    return samples, listed


def modelled_variables(model: Any) -> list[str]:
    """Name the variables of a coregionalization or of a joint fit; none for any other model."""
    if isinstance(model, xr.Dataset) and "variable" in model.dims:
        return [str(name) for name in model["variable"].values]
    return list(model.variables) if isinstance(model, Coregionalization) else []


def cokriging_setup(
    obj: Any,
    samples: Samples,
    model: Any,
    target: Target | None = None,
    *,
    secondary: Any,
    by: Hashable | None = None,
    method: str | None = None,
    collocated: str | None = None,
    mean: Mapping[str, float] | None = None,
    rescale: bool = True,
    coregionalization: str | None = None,
    search: Any = None,
    discretization: int = 4,
    transform: Any = None,
    quantiles: Any = None,
    thresholds: Any = None,
    error_variance: Any = None,
    duplicates: str = "mean",
    variance: bool = True,
) -> _setup.Setup:
    """Check the options, find the model, and describe the estimator."""
    from xgeostat.numerics.kriging.estimator import SECONDARY
    from xgeostat.numerics.kriging.settings import Settings
    from xgeostat.verbs._recipe import CENTRE, Recipe

    space, primary = samples.space, samples.names[0]
    search, duplicates = (
        _setup.checked_search(search, samples),
        _setup.checked_duplicates(duplicates),
    )
    method = _checked_method(method, collocated, flag("rescale", rescale))
    cuts, variance = _setup.checked_cuts(discretization, space.ndim), flag("variance", variance)
    asked = Asked.of(transform, quantiles, thresholds)
    found = covariates(secondary, samples, None if target is None else target.source)
    names = _distinct_names([str(primary), *(each.name for each in found)])
    means = _checked_means(mean, method, names)
    secondaries = {
        f"{SECONDARY} {index}": Secondary.of(each, by, collocated=collocated is not None)
        for index, each in enumerate(found, 1)
    }
    layers = _setup.layers_on(
        target, dict(zip(secondaries, found, strict=True)) if collocated else {}
    )
    columns = {_setup.VALUES: samples.column(primary)} | {
        r: s.column for r, s in secondaries.items()
    }
    labels = list(names)
    for index, each in enumerate(found, 1):
        if each.gridded and means[index] is None:
            columns[f"{CENTRE} {index}"] = each.column
            labels.append(each.name)
    if (errors := _setup.error_column(error_variance, samples)) is not None:
        columns[_setup.ERRORS] = errors
        labels.append("error_variance")
    models = _models(
        obj,
        samples,
        model,
        names,
        list(secondaries.values()),
        by,
        coregionalization,
        errors,
        transform,
    )
    settings = Settings(
        space.ndim,
        space.tolerance,
        search,
        method,
        collocated=collocated,
        rescale=rescale,
        cuts=cuts,
        variance=variance or collocated is not None,
    )
    points = {role: each.points for role, each in secondaries.items()}
    hint = _setup.duplicates_hint(samples)
    recipe = Recipe(
        settings,
        tuple(columns),
        tuple(labels),
        (samples.points, *points.values()),
        models,
        means,
        duplicates,
        hint,
    )
    sites = max(each.shape[1] for each in recipe.points)
    kind = {None: "", "strict": "collocated ", "multi": "multicollocated "}[collocated]
    attrs = {
        "method": f"{method} {kind}cokriging",
        "variable": names[0],
        "secondary": json.dumps(names[1:]),
    }
    attrs |= {"search": _setup.search_attr(search, sites)} | _setup.model_attrs(models)
    if mean:
        attrs["mean"] = json.dumps(
            {name: level for name, level in zip(names, means, strict=True) if level is not None}
        )
    outputs = estimate_outputs(samples.source[primary], variance=variance)
    most = _setup.steps_at_once(samples, search, models, sites * len(names))
    setup = _setup.Setup(samples, recipe, columns, outputs, attrs, layers, most, points)
    return with_distribution(setup, asked)


def _checked_method(method: Any, collocated: Any, rescale: bool) -> str:
    choose("collocated", collocated, (None, "strict", "multi"))
    usual = "standardized" if collocated == "strict" else "ordinary"
    chosen = usual if method is None else choose("method", method, METHODS)
    if collocated == "strict" and chosen == "ordinary":
        raise GeostatError(
            "method='ordinary' makes the secondary's weights sum to 0, so the one weight of "
            "collocated='strict' would be 0. Use method='standardized' or collocated='multi'."
        )
    if not rescale and chosen != "standardized":
        raise GeostatError(f"rescale=False applies to method='standardized', not to {chosen!r}.")
    return chosen


def _distinct_names(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise GeostatError(
            f"The primary and the secondaries need different names, but have {names}. "
            "Use .rename('elevation') on a DataArray."
        )
    return names


def _checked_means(mean: Any, method: str, names: list[str]) -> tuple[float | None, ...]:
    if method == "ordinary":
        if mean is not None:
            raise GeostatError(
                "Ordinary cokriging estimates the means, and would ignore mean=. Pass "
                "method='simple' or 'standardized'."
            )
        return (0.0,) * len(names)
    if not isinstance(mean, Mapping | None):
        raise GeostatError(f"mean must be a dict with keys among {names}, but is {shown(mean)}.")
    stated = {
        choose("A key of mean", k, names): number(f"mean[{k!r}]", v)
        for k, v in (mean or {}).items()
    }
    return tuple(stated.get(name) for name in names)


def _models(
    obj: Any,
    samples: Samples,
    model: Any,
    names: list[str],
    secondaries: list[Secondary],
    by: Hashable | None,
    coregionalization: str | None,
    errors: xr.Variable | None,
    transform: Any,
) -> list[Any]:
    if isinstance(model, LocalFit):
        raise GeostatError(
            "LocalFit fits one variable. Use it in krige, with the secondary as drift=."
        )
    if model is None or isinstance(model, str | list | tuple):
        from xgeostat.verbs._fit_joint import joint_models

        if errors is not None:
            raise GeostatError(
                "A fitted coregionalization has the measurement error in its nugget, so "
                "error_variance would count it twice. Give the model, or leave the error out."
            )
        known = [
            (samples.points, samples.table(samples.names[0])),
            *(each.for_fit for each in secondaries),
        ]
        tables = {
            name: (points, transformed(values, transform, name, samples, primary=name == names[0]))
            for name, (points, values) in zip(names, known, strict=True)
        }
        return joint_models(
            model, tables, samples.space, samples.batch, coregionalization=coregionalization
        )
    if coregionalization is not None:
        raise GeostatError(
            f"coregionalization={coregionalization!r} says what to fit, but a model is given. "
            "Leave one of them out."
        )
    models = resolve_models(model, samples, names, by=by, transform=transform, original=obj)
    for each in {id(each): each for each in models if each is not None}.values():
        if not each._bounded or not each.sill.diagonal().all():
            raise GeostatError(
                f"Cokriging needs a finite sill above 0 for each of {names}, but they are "
                f"{each.sill.diagonal().tolist()}. Use a bounded family with a long range."
            )
    return models
