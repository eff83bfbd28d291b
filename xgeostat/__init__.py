"""Geostatistics for xarray."""

from xgeostat import accessor as _accessor  # noqa: F401
from xgeostat.errors import GeostatError, GeostatWarning

__version__ = "0.1.0"
__all__ = ["GeostatError", "GeostatWarning"]
