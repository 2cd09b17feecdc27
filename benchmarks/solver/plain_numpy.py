"""The peer: the same recursion in plain NumPy, with np.convolve on a grid cut to size."""

from typing import Any

import numpy as np


def levels(problem: dict[str, Any]) -> tuple[list[int | str], list[int | str]]:
    """For a season with constant costs and no discount. A curve's index 0 stands for every backlog."""
    mean, variance = np.array(problem["demand"]["mean"]), np.array(problem["demand"]["variance"])
    costs = problem["costs"]
    supply, distribution = (
        {int(lead): chance for lead, chance in problem[lane]["lead_time"].items()}
        for lane in ("supply", "distribution")
    )
    window = np.ones(max(supply) + max(distribution))
    size = int(np.convolve(mean, window).max() + 4 * np.convolve(variance, window).max() ** 0.5) + 16
    laws = [_law(*moments, size) for moments in zip(mean, variance, strict=True)]
    loss = np.where(np.arange(size) > 0, costs["store_holding"], -costs["shortage"])
    ship = _stage(laws, distribution, [loss] * len(laws), costs["ship"], -costs["holding"])
    held_back = [np.minimum(slope, 0) for slope in ship[1:]] + [np.zeros(size)]
    order = _stage(laws, supply, [costs["holding"] + theta for theta in held_back], costs["order"], 0.0)
    return [_level(slope) for slope in ship], [_level(slope) for slope in order]


def _law(mean: float, variance: float, size: int) -> np.ndarray:
    ratio, k = variance / mean, np.arange(size)
    steps = np.log((mean + (ratio - 1) * k) / (ratio * (k + 1)))
    logs = -mean * np.log(ratio) / (ratio - 1) + np.concatenate(([0.0], np.cumsum(steps)))
    return np.exp(logs[: np.flatnonzero(logs > -32)[-1] + 1])


def _stage(
    laws: list[np.ndarray], leads: dict[int, float], on_arrival: list[np.ndarray], price: float, own: float
) -> list[np.ndarray]:
    """One convolution per period of lead time: pipe[k] holds what falls due k or more periods on."""
    size, longest = len(on_arrival[0]), max(leads)
    nothing = np.zeros(size)
    pipe, future, slopes = [nothing] * (longest + 1), nothing, []
    for t in reversed(range(len(laws))):
        due = [
            pipe[k + 1] + leads[k + 1] * on_arrival[t] if k + 1 in leads else pipe[k + 1]
            for k in range(longest)
        ]
        due[0] = due[0] + future
        pipe = [curve[0] + np.convolve(curve - curve[0], laws[t])[:size] for curve in due] + [nothing]
        slopes.append(pipe[0] + (price + own))
        future = np.maximum(slopes[-1], 0) - price
    return slopes[::-1]


def _level(slope: np.ndarray) -> int | str:
    return "none" if slope[0] >= 0 else "all" if slope[-1] < 0 else int(np.argmax(slope >= 0)) - 1
