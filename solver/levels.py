"""Optimal levels by the backward recursion."""

from collections.abc import Iterable

import numpy as np

from solver.problem import Lane, Level, Levels, Problem, Unsolvable


def _law(mean: float, variance: float, size: int) -> np.ndarray:
    if mean <= 0:
        return np.ones(1)
    k = np.arange(size - 1)
    q = max(1 - mean / variance, 0.0)
    first = mean * (1 - q) / q * np.log1p(-q) if q > 1e-12 else -mean
    logs = np.concatenate(([first], first + np.cumsum(np.log((mean * (1 - q) + q * k) / (k + 1)))))
    return np.exp(logs[: np.flatnonzero(logs > -40)[-1] + 1])


def _leads(lane: Lane) -> dict[int, float]:
    return {lane.lead_time: 1.0} if isinstance(lane.lead_time, int) else dict(lane.lead_time)


def _level(slope: np.ndarray) -> Level:
    return "none" if slope[0] >= 0 else "all" if slope[-1] < 0 else int(np.argmax(slope >= 0)) - 1


def solve(problem: Problem) -> Levels:
    demand, costs = problem.demand, problem.costs
    supply, distribution = _leads(problem.supply), _leads(problem.distribution)
    reach = max(supply) + max(distribution)
    horizon = problem.periods or np.size(demand.mean) + 2 * reach + 4

    def spread(values: object) -> np.ndarray:
        listed = np.atleast_1d(np.asarray(values, float))
        return listed[np.minimum(np.arange(horizon), len(listed) - 1)]

    if demand.pmf is not None:
        raise Unsolvable("demand: give a mean")
    mean, variance = spread(demand.mean), spread(demand.mean if demand.variance is None else demand.variance)
    size = int(mean.max() * reach + 7 * (variance.max() * reach) ** 0.5 + 20)
    laws = [_law(m, v, size) for m, v in zip(mean, variance, strict=True)]
    h, g, p = spread(costs.holding), spread(costs.store_holding), spread(costs.shortage)

    def stage(leads: dict[int, float], ends: list[np.ndarray], own: np.ndarray) -> list[np.ndarray]:
        pipe, slopes, after = [np.zeros(size)] * (max(leads) + 1), [], np.zeros(size)
        for t in reversed(range(horizon)):
            rows = [pipe[k + 1] + leads.get(k + 1, 0) * ends[t] for k in range(max(leads))]
            rows[0] = rows[0] + after
            pipe = [row[0] + np.convolve(row - row[0], laws[t])[:size] for row in rows] + pipe[-1:]
            slopes.append(pipe[0] + own[t])
            after = np.maximum(slopes[-1], 0)
        return slopes[::-1]

    ship = stage(distribution, [np.where(np.arange(size), g[t], -p[t]) for t in range(horizon)], -h)
    theta = [np.minimum(slope, 0) for slope in ship[1:]] + [np.zeros(size)]
    order = stage(supply, [h[t] + theta[t] for t in range(horizon)], 0 * h)
    return Levels([_level(slope) for slope in ship], [_level(slope) for slope in order])


def solve_batch(problems: Iterable[Problem]) -> list[Levels | Unsolvable]:
    return [solve(problem) for problem in problems]
