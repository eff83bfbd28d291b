"""Reading the options of disjunctive kriging."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from xgeostat.errors import GeostatError, warn
from xgeostat.models.local_fit import LocalFit
from xgeostat.numerics.arrays import Floats
from xgeostat.numerics.transforms.factors import Reader
from xgeostat.numerics.transforms.hermite import Anamorphosis, Raised, factors_of
from xgeostat.numerics.transforms.maps import Scores
from xgeostat.spatial.samples import Samples
from xgeostat.verbs._distribution import Asked
from xgeostat.verbs._model import resolve_models
from xgeostat.verbs._transform import fitted_maps
from xgeostat.verbs.fit import fit

# Constant values get a token sill, far below this.
_CONSTANT = 1e-20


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
    name = samples.names[0]
    if model is None or isinstance(model, str | list | tuple):
        # Scaling a freely fitted sill would spoil the fit at the short lags, which matter most.
        model = fit(samples.source, model, variable=name, by=by, transform=transform, sill=1)
    models = resolve_models(model, samples, name, by=by, transform=transform, original=obj)
    sills = {each.sill: each for each in models if each is not None}
    if wrong := [each for sill, each in sills.items() if not 0 < sill < np.inf]:
        raise GeostatError(
            f"Disjunctive kriging needs a model with a sill above 0, which {wrong[0]!r} lacks. "
            "Use a bounded family, such as 'spherical'."
        )
    if odd := [sill for sill in sills if sill > 2 or _CONSTANT < sill < 0.5]:
        warn(
            f"The model of normal scores has a sill of {odd[0]:.3g}, and is scaled to 1. Fit it "
            "with transform='normal_score' and sill=1."
        )
    return [each and each / each.sill for each in models]


def raised(models: list[Any], count: int) -> list[list[Any]]:
    """Give the models of each factor."""
    return [[each and Raised(each.structures, n) for each in models] for n in range(1, count + 1)]
