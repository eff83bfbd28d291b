"""What the import and the first calls cost, each in a new interpreter."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.report import Figure

IMPORT = """
import time
start = time.perf_counter()
import xarray
between = time.perf_counter()
import xgeostat
print([between - start, time.perf_counter() - between])
"""

KRIGE = """
import time
import numpy as np, xarray as xr, xgeostat as xg

x, y, values = np.random.default_rng(0).uniform(0, 1000, (3, 2000))
samples = xr.DataArray(values, {"x": ("sample", x), "y": ("sample", y)}, "sample")
target = xg.grid((0, 0, 1000, 1000), 20)

def krige(model):
    start = time.perf_counter()
    samples.geostat.krige(target, xg.Nugget(0.1) + model, search=32)
    return time.perf_counter() - start

first = krige(xg.Spherical(1, range=200))
from numba.core import event  # only now, since loading numba is part of the first call
with event.install_recorder("numba:compile") as compiled:
    other = krige(xg.Exponential(1, range=(300, 100), azimuth=30) + xg.Matern(1, 50, 1.2))
print([first, other, len(compiled.buffer) // 2])
"""


def start_up(share):
    imports = [_output(IMPORT)[0] for _ in range(5)]
    xarray, added = map(min, zip(*imports, strict=True))
    with tempfile.TemporaryDirectory() as cache:
        (first, _, for_model), notice = _output(KRIGE, NUMBA_CACHE_DIR=cache)
        stored = _stored(cache)
        (second, other, _), _ = _output(KRIGE, NUMBA_CACHE_DIR=cache)
        again = len(_stored(cache) - stored)
    return [
        Figure("importing xarray", xarray, "s"),
        Figure("importing xgeostat adds", 100 * added / xarray, "%", most=25),
        Figure("first local kriging, with an empty cache", first, "s", most=15),
        Figure("it says that it compiles", notice.count("compiling"), "time", least=1),
        Figure("first local kriging of a second process", second, "s"),
        Figure("the second process compiles", again, "kernels", most=0),
        Figure("kriging with a new model", other, "s"),
        Figure("the new model compiles", for_model, "kernels", most=0),
    ]


def _output(script, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout), done.stderr


def _stored(cache):
    return {(path, path.stat().st_mtime_ns) for path in Path(cache).rglob("*.nbc")}
