"""Checks that bring the arguments of a model into their one stored form."""

import math
from typing import Any

import numpy as np

from xgeostat.errors import GeostatError, number, shown

Matrix = tuple[tuple[float, ...], ...]


class CallError(GeostatError, TypeError):
    """A call or an operation that a model does not take."""


def is_sequence(value: object) -> bool:
    """Tell a list, tuple or array from a single value."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def entries(value: Any) -> list[Any]:
    """List the items of a list, tuple or array, or else the single value."""
    if isinstance(value, list | tuple):
        return list(value)
    return np.asarray(value).tolist() if is_sequence(value) else [value]


def matrix(name: str, value: Any) -> Matrix:
    """Return a square, symmetric matrix of finite numbers as tuples."""
    rows = entries(value)
    if not rows or not all(is_sequence(row) and len(row) == len(rows) for row in rows):
        raise GeostatError(
            f"{name} must be a number, or a square matrix with a row and a column for each "
            f"variable, but is {shown(value)}."
        )
    table = np.array([[number(f"Each entry of {name}", x) for x in entries(row)] for row in rows])
    spread = np.sqrt(np.abs(np.diag(table)))
    uneven = np.abs(table / 2 - table.T / 2) > 1e-10 * np.outer(spread, spread)
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise GeostatError(
            f"{name} must be symmetric, but has {table[i, j]:g} at [{i}][{j}] and "
            f"{table[j, i]:g} at [{j}][{i}]. Give both the same value."
        )
    return tuple(map(tuple, (np.triu(table) + np.triu(table, 1).T).tolist()))


def weight(name: str, value: Any) -> float | Matrix:
    """Return a partial sill or a slope: a number that is not negative, or a matrix."""
    return matrix(name, value) if is_sequence(value) else number(name, value, least=0) + 0.0


def ranges(value: Any) -> float | tuple[float, ...]:
    """Return one practical range, or one for each axis."""
    given = entries(value)
    if not 1 <= len(given) <= 3:
        raise GeostatError(
            f"range must be a number, (major, minor) or (major, minor, vertical), but is "
            f"{shown(value)}."
        )
    lengths = tuple(number("range", each, above=0, infinite=True) for each in given)
    if min(lengths) == math.inf:
        raise GeostatError(
            f"range={shown(value)} is infinite in every direction, so the structure would never "
            "vary. Give one axis a finite range, or use Linear or Power for a model without a sill."
        )
    if min(lengths) < 1e-150:
        raise GeostatError(
            f"range={shown(value)} is too short to compute with. Use Nugget for no range at all."
        )
    return lengths if len(lengths) > 1 else lengths[0]
