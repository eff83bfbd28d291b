"""Timing xgeostat and its peers on one workload, each in a process of its own."""

import importlib
from typing import NamedTuple

import numpy as np

from tests.benchmarks.contenders import Unable
from tests.benchmarks.measure import best_time, cores, isolated, timed

PEERS = ("boitata", "krigekit", "pykrige", "gstools", "gstat")
# Differences are relative to the largest value of each result. krigekit works in float32.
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


def agreement(peer, theirs, ours):
    """Say how far a peer's answer is from xgeostat's, and whether that is as expected."""
    errors = [
        np.abs(np.asarray(given) - reference[: len(given)]) / np.abs(reference).max()
        for given, reference in zip(theirs.answer, ours.answer, strict=True)
    ]
    errors = np.maximum(*errors)
    beyond = np.mean(~(errors <= TOLERANCE.get(peer, USUAL_TOLERANCE)))
    if not beyond:
        return f"{errors.max():.0e}", True
    reason = theirs.note or "**unexplained**"
    return f"{errors.max():.0e}, at {100 * beyond:.2g} % of places: {reason}", bool(theirs.note)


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
        # Only gstat's leave-one-out is a loop that can stop early.
        whole = problem.task == "variogram" or (problem.task == "validate" and name != "gstat")
        result = (_whole if whole else _in_time)(ways, problem, patience)
        return result._replace(note=adapter.note(problem) if hasattr(adapter, "note") else "")
    finally:
        if hasattr(adapter, "close"):
            adapter.close()


def _whole(ways, problem, patience):
    runs = [Run(*best_time(solve, problem, within=patience), way) for way, solve in ways.items()]
    return min(runs, key=lambda each: each.seconds)


def _in_time(ways, problem, patience):
    """Choose the fastest way on a part of the work; then time all of it, if that fits."""
    trials = [_scaled(way, solve, problem, patience / 20) for way, solve in ways.items()]
    best = min(trials, key=lambda each: each.seconds)
    solve = ways[best.setting]
    if best.seconds <= patience:
        return Run(*best_time(solve, problem, repeats=3, within=patience), best.setting)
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
