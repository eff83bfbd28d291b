"""Geostatistics for xarray.

Importing the package adds the `.geostat` accessor to DataArray and Dataset. The public interface
is that accessor and the names in `__all__`; the subpackages are internal.
"""

from xgeostat import accessor as _accessor  # noqa: F401
from xgeostat import datasets
from xgeostat.errors import GeostatError, GeostatWarning
from xgeostat.io import read_gslib_grid, read_samples, to_gslib
from xgeostat.models import (
    BoundedLinear,
    Circular,
    Coregionalization,
    Cubic,
    Exponential,
    Gaussian,
    HoleEffect,
    Linear,
    Matern,
    Model,
    Nugget,
    Pentaspherical,
    Power,
    Spherical,
    Stable,
    markov1,
    markov2,
    residual_model,
)
from xgeostat.models.local_fit import LocalFit
from xgeostat.models.search import Search
from xgeostat.models.transform import Transform
from xgeostat.verbs.cokrige import cokrige
from xgeostat.verbs.compare import compare
from xgeostat.verbs.cross_validate import cross_validate
from xgeostat.verbs.decluster import decluster
from xgeostat.verbs.describe import describe
from xgeostat.verbs.detrend import detrend
from xgeostat.verbs.disjunctive_krige import disjunctive_krige
from xgeostat.verbs.fit import fit
from xgeostat.verbs.grid import grid
from xgeostat.verbs.indicator_krige import indicator_krige
from xgeostat.verbs.interpolate import interpolate
from xgeostat.verbs.krige import krige
from xgeostat.verbs.locate import locate
from xgeostat.verbs.outliers import outliers
from xgeostat.verbs.scores import scores
from xgeostat.verbs.simulate import simulate
from xgeostat.verbs.to_crs import to_crs
from xgeostat.verbs.variogram import variogram
from xgeostat.verbs.variogram_cloud import variogram_cloud
from xgeostat.verbs.variogram_map import variogram_map
from xgeostat.verbs.weights import weights

__version__ = "0.1.0"

__all__ = [
    "BoundedLinear",
    "Circular",
    "Coregionalization",
    "Cubic",
    "Exponential",
    "Gaussian",
    "GeostatError",
    "GeostatWarning",
    "HoleEffect",
    "Linear",
    "LocalFit",
    "Matern",
    "Model",
    "Nugget",
    "Pentaspherical",
    "Power",
    "Search",
    "Spherical",
    "Stable",
    "Transform",
    "cokrige",
    "compare",
    "cross_validate",
    "datasets",
    "decluster",
    "describe",
    "detrend",
    "disjunctive_krige",
    "fit",
    "grid",
    "indicator_krige",
    "interpolate",
    "krige",
    "locate",
    "markov1",
    "markov2",
    "outliers",
    "read_gslib_grid",
    "read_samples",
    "residual_model",
    "scores",
    "simulate",
    "to_crs",
    "to_gslib",
    "variogram",
    "variogram_cloud",
    "variogram_map",
    "weights",
]
