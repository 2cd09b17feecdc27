"""What the solver is asked, and what it answers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

# One value, or one per period from period 0; the last goes on for ever.
ByPeriod = float | Sequence[float] | np.ndarray
Level = int | Literal["all", "none"]


class Unsolvable(ValueError):
    """A problem has no answer, or is too large. The message says why."""


@dataclass(frozen=True, slots=True, eq=False)
class Demand:
    """Units per period: negative binomial, Poisson without a variance, or `pmf` = [P(0), P(1), ...]."""

    mean: ByPeriod | None = None
    variance: ByPeriod | None = None
    pmf: Sequence[float] | Sequence[Sequence[float]] | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Costs:
    order: ByPeriod = 0.0
    order_fixed: ByPeriod = 0.0
    ship: ByPeriod = 0.0
    holding: ByPeriod = 0.0
    store_holding: ByPeriod = 0.0
    shortage: ByPeriod = 0.0
    discount: float = 1.0


@dataclass(frozen=True, slots=True, eq=False)
class Lane:
    lead_time: int | Mapping[int, float] = 1
    closed: Collection[int] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    demand: Demand
    costs: Costs
    supply: Lane
    distribution: Lane
    periods: int | None = None


@dataclass(frozen=True, slots=True)
class Levels:
    ship_up_to: list[Level]
    order_up_to: list[Level]
