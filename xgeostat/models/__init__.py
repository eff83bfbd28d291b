"""Variogram models as plain values: frozen, hashable, and free of any data."""

from xgeostat.models.coregionalization import Coregionalization
from xgeostat.models.markov import markov1, markov2, residual_model
from xgeostat.models.model import Model
from xgeostat.models.structures import (
    BoundedLinear,
    Circular,
    Cubic,
    Exponential,
    Gaussian,
    HoleEffect,
    Linear,
    Matern,
    Nugget,
    Pentaspherical,
    Power,
    Spherical,
    Stable,
)

__all__ = [
    "BoundedLinear",
    "Circular",
    "Coregionalization",
    "Cubic",
    "Exponential",
    "Gaussian",
    "HoleEffect",
    "Linear",
    "Matern",
    "Model",
    "Nugget",
    "Pentaspherical",
    "Power",
    "Spherical",
    "Stable",
    "markov1",
    "markov2",
    "residual_model",
]
