"""One adapter for each program that is timed.

An adapter has `settings(problem)`, which names the ways worth trying to solve a `Problem`, each a
function from a problem to its two result arrays. It raises `Unable` where the program has no way.
It may also have `note(problem)`, which says why its answer is expected to differ.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from tests.benchmarks.measure import cores


class Unable(Exception):
    """The program cannot solve this problem, for the reason given."""


def stepwise(solve):
    """Make a solver of one time step loop over a series, leaving out each step's gaps."""

    def solve_all(problem):
        if problem.task != "series":
            return solve(problem)
        return tuple(map(np.stack, zip(*map(solve, problem.steps()), strict=True)))

    return solve_all


def forked(solve):
    """Give a single-threaded solver all cores: a process for each share of the work."""

    def solve_all(problem):
        context = multiprocessing.get_context("fork")
        with threadpool_limits(1), ProcessPoolExecutor(cores(), context, _adopt, (solve,)) as pool:
            shares = list(pool.map(_solve_share, problem.shares(cores())))
        return tuple(map(np.concatenate, zip(*shares, strict=True)))

    return solve_all


_adopted = []


def _adopt(solve):
    """Hand a closure to a forked process, where pickling would refuse it."""
    _adopted.append(solve)


def _solve_share(problem):
    return _adopted[-1](problem)
