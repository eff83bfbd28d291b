"""What a fit found, and the choice among several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.model import Model
from xgeostat.models.structures import Nugget

# What is known of a fit. The position is its code in a stored fit, so only append.
STATUSES = ("ok", "no_structure", "no_sill", "range_at_bound", "constant", "too_few_samples")
LEAST_EVIDENCE = 6.0  # the χ² or deviance that two parameters gain by chance one time in twenty


@dataclass(frozen=True)
class Outcome:
    """One fitted model, or None where the data were too few. `rivals` has each candidate's AIC."""

    model: Model | Coregionalization | None
    status: str = "ok"
    converged: bool = True
    aic: float = math.nan
    log_likelihood: float = math.nan
    rivals: dict[str, float] = field(default_factory=dict)


TOO_FEW = Outcome(None, "too_few_samples", converged=False)
CONSTANT = Outcome(Nugget(0), "constant")


def best(labels: Sequence[str], outcomes: Sequence[Outcome]) -> Outcome:
    """Choose the lowest AIC; of those that differ only by rounding, the earliest."""
    rivals: dict[str, float] = {}
    for label, each in zip(labels, outcomes, strict=True):
        rivals[f"{label} ({len(rivals) + 1})" if label in rivals else label] = each.aic
    scored = [each for each in outcomes if not math.isnan(each.aic)]
    lowest = min((each.aic for each in scored), default=math.nan)
    chosen = next((each for each in scored if each.aic <= lowest + 1e-6), outcomes[0])
    return replace(chosen, rivals=rivals)
