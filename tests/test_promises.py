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
