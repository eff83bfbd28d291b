"""R's gstat, in a process that stays open so that R's start-up is not timed."""

import contextlib
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.contenders import Unable
from tests.benchmarks.measure import cores
from tests.benchmarks.problem import BLOCK_POINTS, CORRELATION

_open = contextlib.ExitStack()
close = _open.close


def settings(problem):
    r_process()
    return {"one core" if problem.task == "variogram" else "processes": solve}


def note(problem):
    return "its radius leaves quadrants short at the edges" if problem.per_quadrant else ""


@functools.cache
def r_process():
    if not shutil.which("Rscript"):
        raise Unable("is not installed")
    folder = Path(_open.enter_context(tempfile.TemporaryDirectory()))
    command = ["Rscript", Path(__file__).with_suffix(".R"), folder, str(cores())]
    # The cores go to forked processes: gstat solves for one target at a time.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = _open.enter_context(subprocess.Popen(command, env=environment, **pipes))
    if not process.stdout.readline():
        raise Unable("is not installed")
    return process, folder


def solve(problem):
    process, folder = r_process()
    points, values = problem.secondary or ([], [])
    numbers = {
        "points": problem.points,
        "values": problem.values,
        "targets": problem.targets,
        "secondary_points": points,
        "secondary_values": values,
        "correlation": CORRELATION,
        "ndim": problem.ndim,
        "nugget": problem.nugget,
        "structures": [(s.sill, s.scale, s.smoothness) for s in problem.structures],
        "anisotropy": (problem.azimuth, problem.ratio),
        # gstat would apply a greatest number before it fills the quadrants.
        "neighbours": np.inf if problem.per_quadrant else problem.neighbours or np.inf,
        "per_quadrant": problem.per_quadrant or 0,
        "reach": quadrant_reach(problem),
        "block": (problem.block or 0, BLOCK_POINTS),
        "edges": np.linspace(0, problem.max_lag, problem.classes + 1),
    }
    for name, array in numbers.items():
        np.asarray(array, float).tofile(folder / name)
    families = [each.family[:3].title() for each in problem.structures]
    print(problem.task, *families, file=process.stdin, flush=True)
    if process.stdout.readline() != "done\n":
        raise RuntimeError("R stopped; its message is above")
    answer = np.fromfile(folder / "answer").reshape(2, *problem.values.shape[:-1], -1)
    return tuple(answer)


def quadrant_reach(problem):
    """gstat's quadrant search needs a radius, and sorts all within it: this one holds 128."""
    return np.sqrt(np.ptp(problem.points, axis=0).prod() / len(problem.points) * 128 / np.pi)
