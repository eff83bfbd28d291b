"""Reading the options of disjunctive kriging."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from xgeostat.errors import GeostatError, warn
from xgeostat.models.local_fit import LocalFit
from xgeostat.models.model import Model
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.transforms.factors import Reader
from xgeostat.numerics.transforms.hermite import Anamorphosis, Raised, factors_of
from xgeostat.numerics.transforms.maps import Scores
from xgeostat.spatial.samples import Samples
from xgeostat.verbs._distribution import Asked
from xgeostat.verbs._model import resolve_models
from xgeostat.verbs._transform import fitted_maps


@dataclass(frozen=True)
class Hermite:
    """The first `count` Hermite polynomials of a variable's normal scores."""

    name: Hashable
    count: int
    asked: Asked

    def __call__(self, values: Floats, weights: Floats | None) -> tuple[Floats, list[Reader]]:
        """Give the factors, and each step's way back from them."""
        asked = self.asked
        maps = cast(list[Scores], fitted_maps(values, asked.transform, self.name, weights))
        factors = [
            factors_of(each, row, self.count) for each, row in zip(maps, values, strict=True)
        ]
        return np.array(factors), [
            Anamorphosis.of(each, self.count, asked.thresholds, asked.quantiles) for each in maps
        ]


def score_models(
    model: Any, obj: Any, samples: Samples, by: Hashable | None, transform: Any
) -> list[Any]:
    """Give each step's model of the normal scores, scaled to a sill of 1."""
    if isinstance(model, LocalFit):
        raise GeostatError("LocalFit is for krige only. Give a model, or leave it out.")
    models = resolve_models(
        model, samples, samples.names[0], by=by, transform=transform, original=obj
    )
    for each in models:
        if each is not None and not 0 < each.sill < np.inf:
            raise GeostatError(
                f"Disjunctive kriging needs a model with a sill above 0, which {each!r} lacks. Use "
                "a bounded family, such as 'spherical'."
            )
    if isinstance(model, Model) and not 0.5 <= model.sill <= 2:
        warn(
            f"The model of normal scores has a sill of {model.sill:.3g}, and is scaled to 1. If it "
            "is of the raw values, fit it anew with transform='normal_score'."
        )
    return [each and each / each.sill for each in models]


def raised(models: list[Any], count: int) -> list[list[Any]]:
    """Give the models of each factor."""
    return [[each and Raised(each.structures, n) for each in models] for n in range(1, count + 1)]
