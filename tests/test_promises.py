"""What was public stays public, and what users stored still opens.

The files in stored/ were written by the release that introduced their format. Add to them; never
write one anew.
"""

import inspect
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xgeostat as xg

STORED = Path(__file__).parent / "stored"
ACCESSOR = xr.DataArray().geostat


def public(obj):
    return [name for name in dir(obj) if not name.startswith("_")]


def describe(name, obj):
    """Yield a line for a public name, for each of its arguments, and for each of its members."""
    yield name
    if isinstance(obj, type) and issubclass(obj, Exception):
        yield f"{name} is a {obj.__base__.__name__}"
        return
    parameters = inspect.signature(obj).parameters.values() if callable(obj) else ()
    for position, each in enumerate(parameters):
        place = f" at {position}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name}({each.name}{default}){place}"
    for member in public(obj) if isinstance(obj, type) else ():
        if member in vars(obj) or not hasattr(xg.Model, member):
            yield from describe(f"{name}.{member}", getattr(obj, member))


def interface():
    named = {name: getattr(xg, name) for name in xg.__all__}
    named |= {f"datasets.{name}": getattr(xg.datasets, name) for name in xg.datasets.__all__}
    named |= {
        f"geostat.plot.{name}": getattr(ACCESSOR.plot, name) for name in public(ACCESSOR.plot)
    }
    lines = {line for name, obj in named.items() for line in describe(name, obj)}
    return lines | {f"geostat.{name}" for name in public(ACCESSOR)}


def test_the_public_interface_only_grows_and_only_on_purpose():
    promised = set((STORED / "interface.txt").read_text(encoding="utf-8").splitlines())
    assert not promised - interface(), "these were promised"
    assert not interface() - promised, "add these to stored/interface.txt, if they are for good"


def test_model_json_of_format_1_opens():
    model = xg.Nugget(0.5) + xg.Spherical(2, (900, 400, 30), azimuth=30, dip=20, rake=10)
    model += xg.Exponential(3, (np.inf, 250), azimuth=90) + xg.Gaussian(4, 100) + xg.Cubic(5, 200)
    model += xg.Pentaspherical(6, 300) + xg.Circular(7, 400) + xg.BoundedLinear(8, 500)
    model += xg.Stable(9, 600, 1.5) + xg.Matern(10, 700, 1.3) + xg.HoleEffect(11, 800)
    model += xg.Linear(0.25) + xg.Power(0.125, 0.8, range=10)
    assert xg.Model.from_json((STORED / "model-1.json").read_text()) == model
    sills = xg.Nugget([[10, 12], [12, 15]]) + xg.Gaussian([[60, 55], [55, 150]], (470, 480))
    joint = xg.Coregionalization(["level", "elevation"], sills)
    assert xg.Model.from_json((STORED / "coregionalization-1.json").read_text()) == joint


def opened(name):
    pytest.importorskip("netCDF4")
    return xr.load_dataset(STORED / name)


def test_fits_of_format_1_open_and_krige():
    soil = xg.datasets.canchim()
    cells, model = (
        soil.geostat.grid(2000),
        xg.Nugget(40) + xg.Spherical(200, (4000, 2000), azimuth=30),
    )
    fit, series, joint = (opened(f"{name}-1.nc") for name in ("fit", "series-fit", "joint-fit"))
    assert fit.geostat.model == model
    step = series.isel(time=1)
    assert step.geostat.model == xg.Nugget(step.nugget) + xg.Exponential(step.partial_sill[0], 3000)
    sills = xg.Nugget(joint.nugget.values) + xg.Spherical(joint.partial_sill.values[0], 3000)
    assert joint.geostat.model == xg.Coregionalization(["clay", "silt"], sills)
    assert (soil.clay.expand_dims(time=series.time).geostat.krige(cells, series).status == 0).all()
    assert (soil.geostat.cokrige(cells, joint).status == 0).all()
    result = opened("estimate-1.nc")
    assert result.geostat.model == model and result.geostat.crs == soil.geostat.crs
    np.testing.assert_allclose(soil.clay.geostat.krige(result, fit).estimate, result.estimate)
