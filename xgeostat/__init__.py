"""Geostatistics for xarray."""

from xgeostat import accessor as _accessor  # noqa: F401
from xgeostat import datasets
from xgeostat.errors import GeostatError, GeostatWarning
from xgeostat.models.local_fit import LocalFit
from xgeostat.models.search import Search

__version__ = "0.1.0"
__all__ = ["GeostatError", "GeostatWarning", "LocalFit", "Search", "datasets"]
