"""Disjunctive kriging."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from xgeostat.errors import GeostatError, integer, shown
from xgeostat.models.search import Search
from xgeostat.models.structures import Nugget
from xgeostat.models.transform import Transform, as_transform
from xgeostat.spatial.inputs import Labelled
from xgeostat.verbs._distribution import Asked, transform_attrs
from xgeostat.verbs._kriging import kriged_samples, kriging_setup
from xgeostat.verbs._setup import aimed, model_attrs
from xgeostat.verbs._verb import verb


@verb
def disjunctive_krige(
    samples: Labelled,
    target: Labelled,
    model: Any = None,
    *,
    thresholds: float | Sequence[float] | None = None,
    quantiles: float | Sequence[float] | None = None,
    transform: str | Transform = "normal_score",
    polynomials: int = 30,
    variable: Hashable | None = None,
    by: Hashable | None = None,
    search: Search | int | str | None = None,
    duplicates: str = "mean",
    mask: Any = None,
    chunks: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Estimate a variable and its local distribution from Hermite polynomials of its normal scores.

    It assumes that the scores are stationary and bivariate normal. Each polynomial takes one
    simple kriging, so far from the samples the result is their own distribution.

    Parameters
    ----------
    samples, target, variable, by, search, duplicates, mask, chunks, progress
        As for `krige`.
    model : optional
        The model of the normal scores, in any form that `krige` takes. It is scaled to a sill of 1.
    thresholds : float or list, optional
        Limits in the data's units. By default the deciles of all the samples.
    quantiles : float or list, optional
        Probabilities between 0 and 1, for the ``quantiles`` of each cell's distribution.
    transform : Transform, optional
        Normal scores with declustering weights or stated tails.
    polynomials : int
        The number of terms, up to 100. Those left out count in the variance.

    Returns
    -------
    Dataset
        ``estimate``, its ``variance``, ``median`` and ``status``; and ``cdf`` and ``exceedance``
        over ``threshold``, with order relations corrected.

    Examples
    --------
    >>> import xgeostat as xg
    >>> soil = xg.datasets.canchim()
    >>> model = xg.Nugget(0.2) + xg.Spherical(0.8, range=3000)
    >>> soil.clay.geostat.disjunctive_krige(soil.geostat.grid(200), model, thresholds=35).cdf.dims
    ('threshold', 'y', 'x')
    """
    from xgeostat.verbs import _disjunctive, _factors

    scores, count = as_transform(transform), integer("polynomials", polynomials, least=1, most=100)
    if scores is None or scores.name != "normal_score":
        raise GeostatError(
            f"disjunctive_krige works on normal scores, not transform={shown(transform)}. Leave "
            "it out, or use krige."
        )
    known = kriged_samples(samples, "disjunctive_krige", variable, by, scores)
    cells, _ = aimed(target, known, "disjunctive_krige", search, mask)
    name, thresholds = (
        known.names[0],
        list(_factors.deciles(known)) if thresholds is None else thresholds,
    )
    asked = Asked.of(replace(scores, weights=None), quantiles, thresholds)
    setup = kriging_setup(
        samples, known, Nugget(1), cells, by=by, search=search, mean=0.0, duplicates=duplicates
    )
    models = _disjunctive.score_models(model, samples, known, by, scores)
    attrs = {key: value for key, value in setup.attrs.items() if key not in ("model", "mean")}
    attrs |= (
        {"method": "disjunctive kriging", "polynomials": count}
        | model_attrs(models)
        | transform_attrs(scores)
    )
    expansion = _disjunctive.Hermite(name, count, asked)
    setup = _factors.of_factors(
        setup, expansion, _disjunctive.raised(models, count), scores.weights
    )
    setup = replace(
        setup, outputs=_factors.distribution_outputs(known.source[name], asked), attrs=attrs
    )
    return setup.onto(cells, None, chunks, progress)
