"""What the solver is asked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

# One value, or one per period from period 0; the last goes on for ever.
ByPeriod = float | Sequence[float] | np.ndarray


class Unsolvable(ValueError):
    """A problem is wrong, has no optimum, or is too large. The message says where and why."""


@dataclass(frozen=True, slots=True, eq=False)
class Demand:
    """Units per period: negative binomial, Poisson without a variance, or `pmf` = [P(0), P(1), ...]."""

    mean: ByPeriod | None = None
    variance: ByPeriod | None = None
    pmf: Sequence[float] | Sequence[Sequence[float]] | np.ndarray | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Costs:
    """Per unit and period, except that the fixed costs are per order and per shipment."""

    order: ByPeriod = 0.0
    order_fixed: ByPeriod = 0.0
    ship: ByPeriod = 0.0
    ship_fixed: ByPeriod = 0.0  # only `solve_exactly` and `deployment_costs` take one
    holding: ByPeriod = 0.0
    store_holding: ByPeriod = 0.0
    shortage: ByPeriod = 0.0
    discount: float = 1.0
    service_level: float | None = None  # for `shortage`: the share of periods that end without a backlog
    express: ByPeriod = 0.0  # on top of `ship`


@dataclass(frozen=True, slots=True, eq=False)
class Lane:
    """The way to main, or from main to the store. Give `lead_time` or `moves`.

    lead_time: whole periods, or periods -> probability. With 1, goods arrive in the period they were sent.
    moves: (probability, to) pairs, one drawn each period; goods at k go to to[k], and len(to) is the end.
    closed: periods in which nothing can be sent.
    closed_cycle: flags that repeat from period 0 on, such as seven for a week; true means closed.
    """

    lead_time: int | Mapping[int, float] | None = None
    moves: Sequence[tuple[float, Sequence[int]]] | None = None
    closed: Collection[int] = ()
    closed_cycle: Sequence[bool] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    """One product: for a season of `periods`, or ongoing without."""

    demand: Demand
    costs: Costs
    supply: Lane
    distribution: Lane
    periods: int | None = None
    ship_multiple: int = 1
    order_multiple: int = 1
    order_minimum: int = 0
    # Only `MarginalPolicy` takes lost sales, each of which costs `shortage` once, or a faster, dearer lane.
    unmet: Literal["backlog", "lost"] = "backlog"
    express: Lane | None = None

    @property
    def smallest_order(self) -> int:
        return -(-max(self.order_minimum, 1) // self.order_multiple) * self.order_multiple

    @property
    def has_lots(self) -> bool:
        return self.ship_multiple > 1 or self.order_multiple > 1 or self.order_minimum > 1


@dataclass(frozen=True, slots=True)
class State:
    """Where the goods are when period 0 starts. A lane lists its positions 1 .. n-1; empty means none."""

    on_hand: int = 0
    store: int = 0  # net of the backlog
    supply: Sequence[int] = ()
    distribution: Sequence[int] = ()
    express: Sequence[int] = ()

    @property
    def downstream(self) -> int:
        return self.store + sum(self.distribution) + sum(self.express)

    @property
    def total(self) -> int:
        return self.downstream + self.on_hand + sum(self.supply)
