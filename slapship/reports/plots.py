"""Plots. Shapes are placed in per cent and text is not scaled, so they read the same at any width."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from slapship.reports.scales import Scale, amount

COLOURS = BLUE, AMBER, GREEN, RED, PURPLE, GREY = range(6)  # classes c0 to c5 in the style sheet


class Line(NamedTuple):
    name: str
    values: Sequence[float]  # one for each of the plot's labels; NaN leaves a gap


class LinePlot(NamedTuple):
    title: str
    labels: Sequence[str]  # evenly spaced along the bottom; only a few are printed
    lines: Sequence[Line]

    @property
    def scale(self) -> Scale:
        return Scale.over(value for line in self.lines for value in line.values)

    def marks(self) -> list[tuple[float, str]]:
        last = len(self.labels) - 1
        indices = range(last + 1) if last < 5 else (0, last // 2, last)
        return [(self._across(index), self.labels[index]) for index in indices]

    def path(self, line: Line) -> str:
        scale, steps, drawing = self.scale, [], False
        for index, value in enumerate(line.values):
            if math.isfinite(value):
                point = f"{self._across(index):g} {100 - scale.at(value):g}"
                steps.append(f"L{point}" if drawing else f"M{point}h0")  # h0 shows a lone point
            drawing = math.isfinite(value)
        return "".join(steps)

    def _across(self, index: int) -> float:
        return round(100 * index / max(len(self.labels) - 1, 1), 2)


class Bar(NamedTuple):
    label: str
    values: Sequence[float]  # one for each of the plot's parts


class BarPlot(NamedTuple):
    """Horizontal bars, each a stack of its parts; negative ones go left."""

    title: str
    bars: Sequence[Bar]
    parts: Sequence[str] = ()  # for the legend
    spell: Callable[[float], str] = amount
    colours: Sequence[int] = COLOURS  # of the parts

    @property
    def scale(self) -> Scale:
        return Scale.over(end for bar in self.bars for span in _stacked(bar.values) for end in span)

    def boxes(self, bar: Bar, scale: Scale) -> list[tuple[float, float]]:
        """Each part's left edge and width."""
        spans = _stacked(bar.values)
        return [(scale.at(low), round(scale.at(high) - scale.at(low), 2)) for low, high in spans]


def _stacked(values: Sequence[float]) -> list[tuple[float, float]]:
    left, right, spans = 0.0, 0.0, []
    for value in values:
        spans.append((left + value, left) if value < 0 else (right, right + value))
        left, right = left + min(value, 0), right + max(value, 0)
    return spans


class Interval(NamedTuple):
    label: str
    value: float
    low: float
    high: float


class IntervalPlot(NamedTuple):
    """Estimates with their intervals, coloured by the side of zero that they lie on."""

    title: str
    intervals: Sequence[Interval]
    spell: Callable[[float], str] = amount

    @property
    def scale(self) -> Scale:
        return Scale.over(end for each in self.intervals for end in (each.low, each.value, each.high))
