"""From problems and states to the policy's arrays."""

from collections.abc import Sequence

import numpy as np

from solver import lanes
from solver.marginal.arrays import NO_LAW, ONGOING, UNLIMITED, Main, Stores, Terms
from solver.model import Model, Moments, at, for_periods
from solver.problem import Lane

EXPRESS_REACH = 64  # periods for which its closed days are planned

_NOTHING = np.empty(0, np.int64)


def table(rows: Sequence[Sequence[float]]) -> np.ndarray:
    """Rows by period, in each of which the last value goes on."""
    width = max(map(len, rows))
    return np.array([for_periods(row, width) for row in rows], float)


def closed_flags(single: Sequence[int], cycle: Sequence[bool], periods: int) -> np.ndarray:
    """As far as the policy may look, which is `periods` and then to the next two openings."""
    if not len(single) and not len(cycle):
        return np.zeros(0, bool)
    length = periods + len(single) + 2 * len(cycle) * (1 + len(single))
    flags = np.resize(np.array(cycle, bool), length) if len(cycle) else np.zeros(length, bool)
    flags[[t for t in single if t < length]] = True
    return flags


def closed_table(rows: Sequence[np.ndarray]) -> np.ndarray:
    flags = np.zeros((len(rows), max(map(len, rows))), bool)
    for flag, row in zip(flags, rows, strict=True):
        flag[: len(row)] = row
    return flags


def pmf_tables(demands: Sequence[Moments]) -> tuple[np.ndarray, np.ndarray]:
    """`pmf_of` and `pmfs`."""
    pmfs, rows = list[np.ndarray](), []
    for demand in demands:
        rows.append(range(len(pmfs), len(pmfs) + len(demand.pmfs)) if demand.pmfs else [NO_LAW])
        pmfs += demand.pmfs or ()
    values = np.zeros((len(pmfs), max(map(len, pmfs), default=0)))
    for row, pmf in zip(values, pmfs, strict=True):
        row[: len(pmf)] = pmf
    return table(rows).astype(np.int64), values


def laws_by_position(name: str, lane: Lane, periods: int | None) -> list[list[float]]:
    """For goods at each position from 0, the chance of having arrived by the end of each period."""
    leads = dict(lanes.lead_time(name, lane, periods))
    longest = max(leads)
    if lane.moves is None:
        chances = np.array([leads.get(lead, 0.0) for lead in range(1, longest + 1)])
        return [(chances[age:].cumsum() / chances[age:].sum()).tolist() for age in range(longest)]
    return np.transpose([*lanes.arrived_by(lanes.moves(name, lane), longest)])[:-1].tolist()


def empty_stores(
    models: Sequence[Model], express: Lane | None, express_costs: Sequence[list[float]]
) -> Stores:
    """With nothing in them or on the way."""
    periods, laws, regular = models[0].problem.periods, list[list[float]](), []
    for model in models:
        regular.append(len(laws))
        laws += laws_by_position("distribution", model.problem.distribution, periods)
    fast = NO_LAW if express is None else len(laws)
    laws += laws_by_position("express", express, periods) if express else []
    reach = max(models[0].supply)[0] + len(_closed(models[0].problem.supply, 1)) + 1
    return Stores(
        table([model.demand.mean for model in models]),
        table([model.demand.variance for model in models]),
        *pmf_tables([model.demand for model in models]),
        lowest=np.zeros(1, np.int64),
        shelf_step=np.ones(1, np.int64),
        chances=np.ones((1, 1)),
        first_shipment=np.zeros(len(models) + 1, np.int64),
        units=_NOTHING,
        law=_NOTHING,
        arrived=table(laws),
        regular=np.array(regular),
        following=np.array(regular),
        express=np.array([fast]),
        closed=closed_table([_closed(model.problem.distribution, reach) for model in models]),
        share=np.ones(1),
        ship_cost=table([model.prices.ship for model in models]),
        express_cost=table(express_costs),
        store_holding=table([model.prices.store_holding for model in models]),
        shortage=table([model.prices.shortage for model in models]),
        by_service=np.array([model.problem.costs.service_level is not None for model in models]),
        most=np.array([UNLIMITED]),
    )


def empty_main(model: Model, variance: np.ndarray) -> Main:
    problem = model.problem
    return Main(
        available=0,
        units=_NOTHING,
        law=_NOTHING,
        arrived=table(laws_by_position("supply", problem.supply, problem.periods)),
        regular=0,
        following=0,
        closed=_closed(problem.supply, 1),
        share=1.0,
        variance=variance,
        order_fixed=float(at(model.prices.order_fixed, 0)),
        order_multiple=problem.order_multiple,
        order_minimum=problem.order_minimum,
    )


def terms_of(model: Model, lost: bool, express: Lane | None = None) -> Terms:
    problem = model.problem
    return Terms(
        lost=lost,
        periods=problem.periods or ONGOING,
        discount=model.discount,
        pack=problem.ship_multiple,
        supply_lead=round(sum(lead * chance for lead, chance in model.supply)),
        order_cost=np.array(model.prices.order, float),
        holding=np.array(model.prices.holding, float),
        express_closed=_closed(express or Lane(1), EXPRESS_REACH),
    )


def _closed(lane: Lane, periods: int) -> np.ndarray:
    return closed_flags(list(lane.closed), lane.closed_cycle, periods)
