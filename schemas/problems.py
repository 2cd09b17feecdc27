"""A problem file for `slapship solve`. The solver checks how its numbers fit together."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from schemas.fields import Setting
from schemas.products import Amount, Probability

Count = Annotated[int, Field(ge=0)]
Periods = Annotated[int, Field(ge=1, strict=False)]  # JSON keys are text
Pmf = Annotated[list[Probability], Field(min_length=1)]
# One value, or one per period from period 0; the last goes on for ever.
ByPeriod = Amount | Annotated[list[Amount], Field(min_length=1)]


class _Part(Setting):
    model_config = ConfigDict(strict=True)  # true is no number here, and nor is "3"


class Demand(_Part):
    mean: ByPeriod | None = None
    variance: ByPeriod | None = None
    pmf: Pmf | Annotated[list[Pmf], Field(min_length=1)] | None = None


class Costs(_Part):
    order: ByPeriod = 0.0
    order_fixed: ByPeriod = 0.0
    ship: ByPeriod = 0.0
    ship_fixed: ByPeriod = 0.0
    holding: ByPeriod = 0.0
    store_holding: ByPeriod = 0.0
    shortage: ByPeriod = 0.0
    service_level: Annotated[float, Field(gt=0, lt=1)] | None = None
    express: ByPeriod = 0.0


class Move(_Part):
    probability: Probability
    to: list[int]


class Lane(_Part):
    lead_time: dict[Periods, Probability] | int | None = None
    moves: list[Move] | None = None
    closed: list[Count] | None = None
    closed_cycle: list[bool] | None = None


class StoreState(_Part):
    distribution: list[Count] = []
    store: int = 0
    express: list[Count] = []


class State(StoreState):
    supply: list[Count] = []
    on_hand: Count = 0
    stores: dict[str, StoreState] | None = None  # by name; one that is left out is empty


class Store(_Part):
    name: str
    demand: Demand
    distribution: Lane
    costs: Costs | None = None  # laid over the problem's


class Problem(_Part):
    name: str | int | None = None
    periods: int | Literal["ongoing"]
    demand: Demand | None = None
    costs: Costs
    discount: Annotated[float, Field(gt=0, le=1)] = 1.0
    supply: Lane | None = None
    distribution: Lane | None = None
    unmet: Literal["backlog", "lost"] = "backlog"
    express: Lane | None = None
    stores: Annotated[list[Store], Field(min_length=1)] | None = None
    state: State | None = None
    states: list[State] | None = None
    arrival_age: dict[Periods, Probability] | None = None
    ship_multiple: int = 1
    order_multiple: int = 1
    order_minimum: int = 0


class Case(_Part):
    """A problem kept together with a name and a known answer."""

    name: str | int | None = None
    problem: Problem
    expected: Any = None
