"""Numbers from a caller, checked and in one form."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from solver.problem import ByPeriod, Unsolvable

LARGEST = 1e15


def series(name: str, value: ByPeriod) -> list[float]:
    if type(value) is float and 0 <= value <= LARGEST:
        return [value]
    try:
        given: Any = value.tolist() if isinstance(value, np.ndarray) else value
        values = list(given) if isinstance(given, (list, tuple, Iterable)) else [given]
        if min(values) >= 0 and (math.fsum(values) <= LARGEST or all(each <= LARGEST for each in values)):
            return values
    except (TypeError, ValueError, OverflowError):
        pass
    raise Unsolvable(f"{name}: must be a number from 0 to {LARGEST:g}, or a list of such numbers")


def probabilities(name: str, values: Any) -> list[float]:
    """Scaled to sum to 1, as rounded ones seldom do."""
    listed = series(name, values)
    total = math.fsum(listed)
    if abs(total - 1) > 1e-6:
        raise Unsolvable(f"{name}: the probabilities sum to {total:.6g}, not 1")
    return [each / total for each in listed]


def whole(name: str, value: Any, least: int, most: int) -> int:
    if not ((type(value) is int or isinstance(value, Integral)) and least <= int(value) <= most):
        raise Unsolvable(f"{name}: {value!r} is not a whole number from {least:,} to {most:,}")
    return int(value)
