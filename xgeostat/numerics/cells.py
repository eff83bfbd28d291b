"""What every estimator is given, and what it gives back."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from xgeostat.numerics.arrays import Floats

Array = TypeVar("Array", bound=np.ndarray[Any, Any])


class Status(enum.IntEnum):
    """Why a cell has no estimate, or one to be wary of. The numbers are stored in results."""

    OK = 0
    MASKED = 1
    TOO_FEW_SAMPLES = 2
    REGULARIZED = 3
    SINGULAR = 4
    MISSING_COVARIATE = 5


@dataclass(frozen=True)
class Cells:
    """Some of a target's locations, as points (n, 3) of the working space.

    `layers` holds covariates as (steps or 1, n). `edges` (n or 1, ndim, 3) are the vectors that
    span each block, or None for points.
    """

    points: Floats
    layers: dict[str, Floats] = field(default_factory=dict)
    edges: Floats | None = None

    def __getitem__(self, index: Any) -> "Cells":
        layers = {name: layer[:, index] for name, layer in self.layers.items()}
        edges = None if self.edges is None else part(self.edges, index)
        return Cells(self.points[index], layers, edges)

    def on_steps(self, steps: Any) -> "Cells":
        """Keep the layers of these steps, given as a slice or a list."""
        layers = {name: part(layer, steps) for name, layer in self.layers.items()}
        return Cells(self.points, layers, self.edges)

    def stacked(self, prefix: str) -> Floats:
        """Give the layers whose names start with `prefix`, as (steps or 1, n, layers)."""
        chosen = [layer for name, layer in self.layers.items() if name.startswith(prefix)]
        if not chosen:
            return np.zeros((1, len(self.points), 0))
        return np.stack(np.broadcast_arrays(*chosen), axis=-1)


# Each output is (steps, *its own dimensions, n).
Outputs = dict[str, np.ndarray[Any, Any]]
Estimator = Callable[[Cells], Outputs]


def part(array: Array, index: Any) -> Array:
    """Index the first axis with a slice or a list, unless its one entry stands for all."""
    return array if len(array) == 1 else array[index]


def at_step(array: Any, step: int) -> Any:
    """Take one entry of the first axis, whose only entry may stand for all."""
    return array[step if len(array) > 1 else 0]


def cells_per_call(microseconds_each: float) -> float:
    """Give an estimator's `most_cells`: so few that an eager run can stop within a second."""
    return max(4e5 / max(microseconds_each, 1), 256)
