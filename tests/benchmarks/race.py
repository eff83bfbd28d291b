"""Timing xgeostat and its peers on one workload, each in a process of its own."""

import importlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.benchmarks.contenders import Unable
from tests.benchmarks.measure import best_time, cores, isolated, timed

PEERS = ("boitata", "krigekit", "pykrige", "gstools", "gstat")
# Differences are relative to the largest value of each result. krigekit has single precision.
TOLERANCE = {"krigekit": 1e-3}
USUAL_TOLERANCE = 1e-6


class Run(NamedTuple):
    seconds: float
    answer: tuple
    setting: str = ""
    share: float = 1.0  # of the work that was timed
    note: str = ""  # why the answer may differ
    memory: float = 0.0


def run(name, problem, patience):
    """Time a contender. Raises `Unable` if it is missing or has no way to solve the problem."""
    result, memory = isolated(_run, name, problem, patience)
    return result._replace(memory=memory)


def agreement(peer, problem, theirs, ours):
    """Say how far a peer's answer is from xgeostat's, and whether that is as expected."""
    if problem.task == "variogram" and theirs.share < 1:
        ours = run("xgeostat", _quarter(problem), 0)
    errors = [
        np.abs(np.asarray(given) - reference[: len(given)]) / np.abs(reference).max()
        for given, reference in zip(theirs.answer, ours.answer, strict=True)
    ]
    errors = np.maximum(*errors)
    beyond = np.mean(~(errors <= TOLERANCE.get(peer, USUAL_TOLERANCE)))
    if not beyond:
        return f"{errors.max():.0e}", True
    reason = theirs.note or "**unexplained**"
    return f"{errors.max():.0e}, at {100 * beyond:.3g} % of places: {reason}", bool(theirs.note)


def _run(name, problem, patience):
    try:
        adapter = importlib.import_module(f"tests.benchmarks.contenders.{name}")
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise Unable("is not installed") from None
    try:
        ways = adapter.settings(problem)
        if name == "xgeostat":
            ways[""](problem)
            return Run(*best_time(ways[""], problem))
        if problem.task == "variogram":
            result = _pairs(ways, problem, patience)
        elif problem.task == "validate" and name != "gstat":  # only gstat's can stop early
            result = _whole(ways, problem, patience)
        else:
            result = _in_time(ways, problem, patience)
        return result._replace(note=adapter.note(problem) if hasattr(adapter, "note") else "")
    finally:
        if hasattr(adapter, "close"):
            adapter.close()


def _whole(ways, problem, patience):
    runs = [
        Run(*best_time(solve, problem, within=patience / 2), way) for way, solve in ways.items()
    ]
    return min(runs, key=lambda each: each.seconds)


def _pairs(ways, problem, patience):
    """Time a variogram, or scale that of a quarter of the samples by the number of pairs."""
    part = _whole(ways, _quarter(problem), patience / 4)
    if 16 * part.seconds <= patience:
        return _whole(ways, problem, patience)
    return part._replace(seconds=16 * part.seconds, share=1 / 16)


def _quarter(problem):
    count = len(problem.points) // 4
    return replace(problem, points=problem.points[:count], values=problem.values[:count])


def _in_time(ways, problem, patience):
    """Choose the fastest way on a part of the work; then time all of it, if that fits."""
    trials = [_scaled(way, solve, problem, patience / 20) for way, solve in ways.items()]
    best = min(trials, key=lambda each: each.seconds)
    solve = ways[best.setting]
    if best.seconds <= patience:
        return Run(*best_time(solve, problem, repeats=3, within=patience / 2), best.setting)
    if best.seconds * best.share > patience / 6:
        return best
    return _scaled(best.setting, solve, problem, patience / 6)


def _scaled(way, solve, problem, enough):
    """Time ever larger parts until one takes `enough` seconds beyond the set-up, and scale it."""
    count = least = cores()
    seconds = set_up = best_time(solve, problem.part(0, least), repeats=3, within=enough)[0]
    while True:
        growth = np.clip(1.2 * enough / max(seconds - set_up, seconds / 2), 2, 8)
        count = min(int(growth * count), problem.size)
        seconds, answer = timed(solve, problem.part(0, count))
        if count == problem.size or seconds - set_up >= enough:
            break
    share = count / problem.size
    total = seconds + (seconds - set_up) / max(count - least, 1) * (problem.size - count)
    return Run(min(total, seconds / share), answer, way, share)
