"""Kriging the indicators of thresholds or of categories."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xgeostat.errors import GeostatError
from xgeostat.models.search import Search
from xgeostat.models.structures import Nugget
from xgeostat.spatial.inputs import Labelled
from xgeostat.spatial.locations import is_numeric
from xgeostat.spatial.results import Output, described, status_output
from xgeostat.spatial.samples import Samples
from xgeostat.verbs._distribution import Asked
from xgeostat.verbs._kriging import check_sills, kriged_samples, kriging_setup
from xgeostat.verbs._setup import aimed
from xgeostat.verbs._verb import verb


@verb
def indicator_krige(
    samples: Labelled,
    target: Labelled,
    model: Any = None,
    *,
    thresholds: float | Sequence[float] | None = None,
    categories: bool | Sequence[Hashable] | None = None,
    quantiles: float | Sequence[float] | None = None,
    weights: str | xr.DataArray | None = None,
    variable: Hashable | None = None,
    by: Hashable | None = None,
    search: Search | int | str | None = None,
    mean: float | Sequence[float] | None = None,
    trend: int = 0,
    drift: Any = None,
    duplicates: str = "mean",
    mask: Any = None,
    chunks: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Map probabilities by kriging indicators, with no assumption about the distribution.

    Parameters
    ----------
    samples, target, variable, by, search, trend, drift, duplicates, mask, chunks, progress
        As for `krige`.
    model : optional
        By default, or for a family's name, each indicator is fitted. "median" fits only that of
        the median. One model or fit serves all, which then share their weights. For a model each,
        give a list, a dict by threshold or category, or the fit of ``variogram(threshold=[...])``.
    thresholds : float or list, optional
        The limits. By default those of the models, or else the deciles of all the samples.
    categories : True or list, optional
        Krige the classes of a variable of labels or codes: all that it holds, or in this order.
    quantiles : float or list, optional
        Probabilities between 0 and 1, for the ``quantiles`` of each cell's distribution.
    weights : str or DataArray, optional
        Declustering weights. Between two thresholds, a cell is distributed as the samples are.
    mean : list, optional
        The known probability of each indicator, for simple kriging.

    Returns
    -------
    Dataset
        For thresholds, ``cdf`` and ``exceedance`` over ``threshold``, with order relations
        corrected, and the distribution's mean (``estimate``), ``variance`` and ``median``. For
        categories, ``probability`` over ``category`` and ``most_likely``. Both have ``status``.

    Examples
    --------
    >>> import xgeostat as xg
    >>> soil = xg.datasets.canchim()
    >>> model = xg.Nugget(0.08) + xg.Spherical(0.17, range=2500)
    >>> grid = soil.geostat.grid(200)
    >>> soil.clay.geostat.indicator_krige(grid, model, thresholds=[15, 35, 59]).cdf.dims
    ('threshold', 'y', 'x')
    """
    from xgeostat.verbs import _factors, _indicators

    categorical = categories is not None and categories is not False
    if categorical and variable is None:
        variable = _indicators.labelled_variable(samples, by, drift)
    known = kriged_samples(samples, "indicator_krige", variable, by, drift, weights)
    cells, _ = aimed(target, known, "indicator_krige", search, mask)
    if callable(model) and not isinstance(model, type):
        model = model(samples)
    if categorical:
        _refuse_with_categories(thresholds=thresholds, quantiles=quantiles, weights=weights)
        known, labels = _indicators.coded(known, categories)
        asked = Asked.of(None, None, range(len(labels)))
        outputs = _category_outputs(known, labels)
    else:
        _require_numbers(known)
        if thresholds is None:
            thresholds = _indicators.modelled_labels(model, "threshold") or list(
                _factors.deciles(known)
            )
        asked = Asked.of(None, quantiles, thresholds)
        labels, outputs = (
            asked.thresholds,
            _factors.distribution_outputs(known.source[known.names[0]], asked),
        )
    priors = _indicators.checked_priors(mean, asked.thresholds, categorical)
    indicators = _indicators.Indicators(asked.thresholds, categorical, priors, asked.quantiles)
    shared: dict[str, Any] = {
        "search": search,
        "trend": trend,
        "drift": drift,
        "duplicates": duplicates,
    }
    level = None if mean is None else 0.0
    setup = kriging_setup(
        samples, known, Nugget(1), cells, by=by, mean=level, variance=False, **shared
    )
    drifts = _indicators.given_drifts(drift, known, cells)
    models = _indicators.indicator_models(
        model, known, indicators, labels.tolist(), by=by, trend=trend, drift=drifts
    )
    check_sills([each for steps in models for each in steps], simple=mean is not None)
    attrs = {key: value for key, value in setup.attrs.items() if key != "model"}
    attrs |= {"method": f"{attrs['method']} of indicators"} | _indicators.models_attr(models)
    attrs |= {} if mean is None else {"mean": priors}
    setup = replace(
        _factors.of_factors(setup, indicators, models, weights), outputs=outputs, attrs=attrs
    )
    result = setup.onto(cells, None, chunks, progress)
    return _with_labels(result, labels) if categorical else result


def _refuse_with_categories(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise GeostatError(
                f"{name}= needs ordered values, not categories. Leave one of them out."
            )


def _require_numbers(samples: Samples) -> None:
    name = samples.names[0]
    if not is_numeric(samples.source.variables[name]):
        raise GeostatError(f"{name!r} holds labels, not numbers. Pass categories=True.")


def _category_outputs(samples: Samples, labels: Any) -> dict[str, Output]:
    data, coords = samples.source[samples.names[0]], {"category": xr.Variable("category", labels)}
    return {
        "probability": Output(described(data, "probability of each {}") | {"units": "1"}, coords),
        "most_likely": Output(described(data, "most likely {}")),
        "status": status_output(),
    }


def _with_labels(result: xr.Dataset, labels: Any) -> xr.Dataset:
    """Turn positions among the categories into their labels; "" or NaN where there is none."""
    table = np.append(labels, "" if labels.dtype.kind == "U" else np.nan)
    places = result.most_likely.variable.fillna(-1).astype(int)
    named = xr.apply_ufunc(table.take, places, dask="parallelized", output_dtypes=[table.dtype])
    return result.assign(most_likely=result.most_likely.copy(data=named.data))
