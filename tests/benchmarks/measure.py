"""Clocks, peak memory and fresh processes."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def timed(function, *arguments):
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def best_time(function, *arguments, repeats=5, within=3.0):
    """Return the least time of up to `repeats` calls that fit `within` seconds, and the result."""
    times = []
    while not times or (len(times) < repeats and sum(times) + min(times) < within):
        result = None  # so that two results are never in memory together
        seconds, result = timed(function, *arguments)
        times.append(seconds)
    return min(times), result


def best_times(functions, repeats=5):
    """Time functions in turns, so that a busy moment weighs on all alike, after a first call."""
    rounds = [[timed(function)[0] for function in functions] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def peak_memory():
    """Return the peak resident megabytes of this process or of its largest finished child."""
    unit = 1 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        own = int(status.read_text().split("VmHWM:")[1].split()[0])
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * unit / 1e6


def isolated(function, *arguments):
    """Call a function in a new interpreter; return its result and its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, function, arguments).result()


def _call(function, arguments):
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # standard output is for the report
    result = function(*arguments)
    return result, peak_memory()
