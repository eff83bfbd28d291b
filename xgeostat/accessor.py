"""The `.geostat` accessor."""

import xarray as xr


@xr.register_dataarray_accessor("geostat")
@xr.register_dataset_accessor("geostat")
class GeostatAccessor:
    def __init__(self, obj: xr.DataArray | xr.Dataset) -> None:
        self._obj = obj
