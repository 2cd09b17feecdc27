"""The recursion in plain NumPy. Read this to learn what solver.kernels computes; tests hold the two together.

With Δf(x) = f(x+1) - f(x), ℓ(x) = g x⁺ + p x⁻, and D[t..u] the demand of periods t to u, working backwards:

    ΔJ_t(y) = s_t - h_t + Σ_l P(distribution takes l) γ^(l-1) E Δℓ_{t+l-1}(y - D[t..t+l-1])
              + γ E ΔV_{t+1}(y - D_t)
    ΔH_t(z) = c_t + Σ_l P(supply takes l) γ^(l-1) E [h_{t+l-1} + γ Δθ_{t+l}(z - D[t..t+l-1])]
              + γ E ΔF_{t+1}(z - D_t)
    ΔV_t = max(ΔJ_t, 0) - s_t        Δθ_t = min(ΔJ_t, 0)        ΔF_t = max(ΔH_t, 0) - c_t

In a period in which a lane is closed, ΔV_t = ΔJ_t - s_t and Δθ_t = 0, or ΔF_t = ΔH_t - c_t.
A curve is an array over the positions -1, 0, 1 and so on. It is the same at every backlog as at -1.
"""

import numpy as np

from solver.lanes import Leads
from solver.laws import Law, Laws
from solver.levels import Level
from solver.model import Model, at
from solver.problem import Problem, Unsolvable

_ROUNDING = 1e-12  # of a cost
_TAIL = 1e-14  # a chance that is left out


def levels(problem: Problem, top: int) -> tuple[list[Level], list[Level]]:
    """`ship_up_to` and `order_up_to` by period. A level of `top` or more comes out as "all"."""
    model = Model(problem)
    if model.cycle or problem.has_lots or any(model.prices.order_fixed + model.ship_fixed):
        raise Unsolvable("the reference takes a season, with no lots and no fixed costs")
    prices, periods, x = model.prices, range(model.explicit), np.arange(-1, top)
    demand, zero = [_pmf(law, len(x)) for law in map(Laws(model.demand).single, periods)], np.zeros(len(x))
    s, c, h = ([at(each, t) for t in periods] for each in (prices.ship, prices.order, prices.holding))

    def stage(
        leads: Leads, closed: list[int], price: list[float], saving: list[float], on_arrival: list[np.ndarray]
    ) -> list[np.ndarray]:
        """ΔJ or ΔH. Σ_l is nested, so that each expectation is over one period's demand.

        later[k] is the expected cost, from period t on, of a unit that has been under way for k periods.
        """
        weights = {lead - 1: chance * model.discount ** (lead - 1) for lead, chance in leads}
        later, future, slopes = [zero] * (max(weights) + 2), zero, []
        for t in reversed(periods):
            due = later[1:]
            for k, weight in weights.items():
                due[k] = due[k] + weight * on_arrival[t]
            due[0] = due[0] + model.discount * future  # ΔV or ΔF
            later = [*(_expected(curve, demand[t]) for curve in due), zero]
            slope = later[0] + (price[t] - saving[t])
            future = (slope if t in closed else np.maximum(slope, 0)) - price[t]
            slopes.append(zero if t in closed else slope)  # no level, and no θ
        return slopes[::-1]

    d_loss = [np.where(x >= 0, at(prices.store_holding, t), -at(prices.shortage, t)) for t in periods]
    d_j = stage(model.distribution, model.ship_closed, s, h, d_loss)
    d_theta = [*(np.minimum(slope, 0) for slope in d_j), zero]
    at_main = [h[t] + model.discount * d_theta[t + 1] for t in periods]
    d_h = stage(model.supply, model.order_closed, c, [0.0] * len(periods), at_main)
    return list(map(_level, d_j)), list(map(_level, d_h))


def _pmf(law: Law, size: int) -> np.ndarray:
    return np.concatenate((np.zeros(law.lo), law.pmf[: np.flatnonzero(law.pmf > _TAIL)[-1] + 1]))[:size]


def _expected(curve: np.ndarray, pmf: np.ndarray) -> np.ndarray:
    """E curve(x - D)."""
    return curve[0] + np.convolve(curve - curve[0], pmf)[: len(curve)]


def _level(slope: np.ndarray) -> Level:
    """The first position at which one more unit does not pay."""
    if slope[0] >= -_ROUNDING:
        return "none"
    return "all" if slope[-1] < _ROUNDING else int(np.argmax(slope >= 0)) - 1
