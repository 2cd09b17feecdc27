"""Numbers as people read them, and axes that end on round ones."""

import math
from collections.abc import Iterable
from typing import NamedTuple


def amount(value: float) -> str:
    """Whole with separators from 100 on; below that, three significant digits."""
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 1e-4 else "0"


class Scale(NamedTuple):
    ticks: list[float]

    @classmethod
    def over(cls, values: Iterable[float], steps: int = 4) -> "Scale":
        """Always shows zero, so that lengths can be compared."""
        finite = [0.0, *(value for value in values if math.isfinite(value))]
        low, high = min(finite), max(finite)
        if high - low < 1e-9:
            return cls([0.0, 1.0])
        power = 10 ** math.floor(math.log10((high - low) / steps))
        step = next(each * power for each in (1, 2, 2.5, 5, 10) if each * power * steps >= high - low)
        return cls([each * step for each in range(math.floor(low / step), math.ceil(high / step) + 1)])

    def at(self, value: float) -> float:
        """Per cent of the way along the axis."""
        low, high = self.ticks[0], self.ticks[-1]
        return round(100 * (min(max(value, low), high) - low) / (high - low), 2)

    def marks(self) -> list[tuple[float, str]]:
        return [(self.at(tick), _short(tick)) for tick in self.ticks]


def _short(tick: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(tick) >= size:
            return f"{tick / size:.4g}{suffix}"
    return f"{tick:.4g}"
