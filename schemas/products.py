"""What the chain file says about a product: its demand, costs and lanes."""

import math
from datetime import date
from functools import lru_cache
from sys import intern
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from schemas.fields import MAX_UNITS, Name, Setting, Units
from schemas.gtin import Gtin, gtin14

MAX_LEAD_TIME = 1000  # periods
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

Amount = Annotated[float, Field(ge=0, le=1e15)]
Probability = Annotated[float, Field(ge=0, le=1)]
Lot = Annotated[int, Field(ge=1, le=MAX_UNITS)]
Unmet = Literal["backlog", "lost"]  # what becomes of demand at an empty shelf


def _listed(value: object) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _texts(value: object) -> object:
    return [str(each) if type(each) is int else each for each in _listed(value)]


# One value, or one per period from period 0; the last goes on for ever.
ByPeriod = Annotated[tuple[Amount, ...], Field(min_length=1), BeforeValidator(_listed)]


def _weekday(value: object) -> object:
    if isinstance(value, str) and value.strip().isalpha():
        return value.strip().lower()[:3]
    return value


ClosedDay = Annotated[
    Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"] | date, BeforeValidator(_weekday)
]


def require_sum_of_one(probabilities: Any) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"the probabilities sum to {total:.6g}, not 1")


class Lane(Setting):
    """The way from the supplier to main, or from main to the store."""

    lead_time: dict[Annotated[int, Field(ge=1, le=MAX_LEAD_TIME)], Probability] | None = None
    closed: tuple[ClosedDay, ...] | None = None  # days on which nothing can be sent

    @field_validator("lead_time", mode="before")
    @classmethod
    def _certain(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("write a whole number of periods, or a table of periods = probability")
        return {value: 1.0} if isinstance(value, int | float | str) else value

    @field_validator("lead_time")
    @classmethod
    def _a_distribution(cls, value: dict[int, float] | None) -> dict[int, float] | None:
        if value is None:
            return None
        require_sum_of_one(value.values())
        return {periods: chance for periods, chance in sorted(value.items()) if chance > 0}


def _one_price_of_a_shortage(costs: Any) -> Any:
    if costs.service_level is not None and any(costs.shortage):
        raise ValueError("give shortage or service_level, not both")
    return costs


class Costs(Setting):
    """Per unit and period, except `order_fixed`, which is per order."""

    order: ByPeriod = (0.0,)
    order_fixed: ByPeriod = (0.0,)
    ship: ByPeriod = (0.0,)
    holding: ByPeriod = (0.0,)
    store_holding: ByPeriod = (0.0,)
    shortage: ByPeriod = (0.0,)
    discount: Annotated[float, Field(gt=0, le=1)] = 1.0
    service_level: Annotated[float, Field(gt=0, lt=1)] | None = None
    express: ByPeriod = (0.0,)  # on top of `ship`

    _one_price = model_validator(mode="after")(_one_price_of_a_shortage)


class StoreCosts(Setting):
    """The costs that can differ from store to store."""

    ship: ByPeriod = (0.0,)
    store_holding: ByPeriod = (0.0,)
    shortage: ByPeriod = (0.0,)
    service_level: Annotated[float, Field(gt=0, lt=1)] | None = None
    express: ByPeriod = (0.0,)

    _one_price = model_validator(mode="after")(_one_price_of_a_shortage)


class Demand(Setting):
    """Units per period: negative binomial, Poisson without a variance, or `pmf` = [P(0), P(1), ...]."""

    mean: ByPeriod | None = None
    variance: ByPeriod | None = None
    pmf: Annotated[tuple[Probability, ...], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_bare_mean(cls, value: Any) -> Any:
        return {"mean": value} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if (self.mean is None) == (self.pmf is None) or (self.pmf and self.variance):
            raise ValueError("give a mean (and perhaps a variance), or a pmf")
        if self.pmf:
            require_sum_of_one(self.pmf)
        if self.mean and self.variance:
            for period in range(max(len(self.mean), len(self.variance))):
                mean, variance = in_period(self.mean, period), in_period(self.variance, period)
                if variance < mean:
                    raise ValueError(
                        f"variance {variance:g} is below the mean {mean:g}: "
                        "leave it out for Poisson demand, or give a pmf"
                    )
        return self


def in_period(values: tuple[float, ...], period: int) -> float:
    return values[min(max(period, 0), len(values) - 1)]


class Pair(Setting):
    """A product's own terms in one store."""

    demand: Demand | None = None
    costs: StoreCosts | None = None


CARRIED = Pair()  # shared by all pairs with no terms of their own, as there may be a million


_pair_written = lru_cache(maxsize=2**16)(Pair.model_validate_json)


def _shared(pair: Pair) -> Pair:
    """One object for all that are written alike, as each takes a kilobyte."""
    return pair if pair is CARRIED else _pair_written(pair.model_dump_json(exclude_unset=True))


class Product(Setting):
    id: Name
    gtin: Gtin | None = None
    aliases: Annotated[tuple[Name, ...], BeforeValidator(_texts)] = ()  # retailers' own numbers for it
    demand: Demand | None = None
    forecast: dict[date, Amount] = {}  # a planner's mean for the periods that start on a date
    packs: dict[Gtin, Lot] = {}
    count_tags: Literal["items", "cases", "both"] | None = None  # where no pack says what a case holds
    costs: Costs | None = None
    supply: Lane | None = None
    distribution: Lane | None = None
    ship_multiple: Lot = 1
    order_multiple: Lot = 1
    order_minimum: Units = 0
    ends: date | None = None  # the last day of its season
    unmet: Unmet | None = None
    group: Name | None = None  # products whose seasons are alike
    stores: dict[Name, Pair] | None = None  # if given, only these carry it

    @field_validator("stores", mode="before")
    @classmethod
    def _bare_names(cls, stores: Any) -> Any:
        if isinstance(stores, str):
            return {stores: CARRIED}
        if isinstance(stores, list | tuple) and all(isinstance(name, str) for name in stores):
            return dict.fromkeys(stores, CARRIED)
        if isinstance(stores, dict):
            return {name: CARRIED if pair == {} else pair for name, pair in stores.items()}
        return stores

    @field_validator("stores")
    @classmethod
    def _shared_terms(cls, stores: dict[str, Pair] | None) -> dict[str, Pair] | None:
        return stores and {intern(name): _shared(pair) for name, pair in stores.items()}

    @model_validator(mode="before")
    @classmethod
    def _named_by_gtin(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if isinstance(data.get("id"), int):
            return {**data, "id": str(data["id"])}
        if data.get("id") is not None:
            return data
        if data.get("gtin") is None:
            raise ValueError("a product needs a gtin or an id")
        try:
            return {**data, "id": gtin14(data["gtin"])}
        except ValueError:
            return {**data, "id": "?"}  # the gtin field reports the cause, under its own key
