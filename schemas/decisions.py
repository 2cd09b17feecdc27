"""What Slapship publishes."""

from datetime import datetime
from operator import not_
from typing import Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from schemas.fields import Message

Level = int | Literal["all", "none"]
Limit = Literal[
    "stock",
    "closed",
    "multiple",
    "minimum",
    "fixed_cost",
    "short_delivery",
    "not_selling",
    "ended",
    "unsolved",
]


class Position(Message):
    """Where a product's units are when a period starts."""

    installations: dict[str, int] = Field(description="Units at each; the store's is net of its backlog.")
    on_order: int = Field(description="Ordered, and not yet seen anywhere.")
    to_ship: int = Field(description="Promised to the store, and still at main.")
    downstream: int = Field(description="`to_ship` plus every installation after main.")
    total: int = Field(description="`on_order` plus every installation.")
    ages: dict[str, dict[int, int]] = Field(
        description="Tagged units between main and the store, by installation and periods since they left."
    )


class ProductPosition(Position):
    """A product's latest position."""

    version: Literal[1] = 1
    product: str
    period: int
    starts: datetime


def _is_none(value: object) -> bool:
    return value is None


class Alert(Message):
    """Something about a product that a person should look at."""

    kind: str = Field(description="Such as `lapsed_order`, `lapsed_shipment`, `written_off` or `unsolved`.")
    message: str
    units: int = 0
    leg: str | None = Field(
        default=None,
        exclude_if=_is_none,
        description="Of a `slow_lane`: an installation on the way, a store for the way to it, or `supply`.",
    )
    state: Literal["slow", "stopped", "closed"] | None = Field(default=None, exclude_if=_is_none)
    delay: float | None = Field(
        default=None, exclude_if=_is_none, description="The periods that it should add to the first goods."
    )
    since: int | None = Field(
        default=None, exclude_if=_is_none, description="The period in which goods were first overdue."
    )
    until: int | None = Field(
        default=None, exclude_if=_is_none, description="The period in which a closed leg opens."
    )


class Arrival(Message):
    """When goods that are under way are expected."""

    at: Literal["main", "store"]
    units: int
    age: int = Field(description="Periods since they were ordered or left main; 0 for what goes out now.")
    period: int = Field(description="The period by whose end they have more likely than not arrived.")
    earliest: int | None = Field(description="Starts the shortest run of periods that has a chance of 90%.")
    latest: int | None = Field(
        description="Ends that run. Both are null for overdue goods, counted as due now."
    )


class Cause(Message):
    """Why an estimate differs from the books."""

    kind: str = Field(description="Such as `sales_late`, `stock_lost`, `uncounted` or `short_delivery`.")
    message: str


class Estimate(Message):
    """What is thought to be really there. The decision rests on this, and `position` is the plain books."""

    store: float = Field(description="The units to expect in the stores, net of any backlog.")
    low: int = Field(description="With a chance of 90%, they are at least this and at most `high`.")
    high: int
    downstream: int = Field(description="As in the position, less what is not expected to arrive.")
    total: int
    cost: float = Field(description="What the doubt about the shelf costs in a period; a count would end it.")
    reasons: tuple[Cause, ...] = ()


class Sales(Message):
    """The latest sales, and the forecast. A product's decisions together give its whole course."""

    since: int = Field(description="The period of the first of `sold`. It goes back to cover late sales.")
    sold: tuple[int, ...] = Field(description="Units by period, as far as they are reported.")
    out_of_stock: tuple[float, ...] = Field(
        default=(),
        exclude_if=not_,
        description="For the same periods, the chance that shoppers met an empty shelf; with several "
        "stores, their mean. Left out if all are 0.",
    )
    forecast: tuple[float, ...] = Field(
        description="Mean demand from this period on, for up to 14, without a planner's forecast."
    )
    dispersion: float = Field(description="A period's variance over its mean.")


class Explanation(Message):
    """Why a decision came out as it did."""

    ship_need: int = Field(
        description="`ship_up_to` less `downstream` (the estimate's, if any), before rounding and limits."
    )
    ship_limit: Limit | None = Field(description="Why `ship` differs from its need, or why it has no level.")
    available: int = Field(description="What can be shipped: the units at main, less `to_ship`.")
    order_need: int = Field(description="`order_up_to` less `total`, likewise.")
    order_limit: Limit | None = Field(
        description="Why `order` differs from its need, or why it has no level."
    )
    reorder_point: int | None = Field(
        default=None, description="With a fixed order cost, nothing is ordered while `total` is above this."
    )
    demand: float | None = Field(default=None, description="The mean demand expected in this period.")
    stockout: tuple[float, ...] = Field(
        default=(),
        description="The chance that the store runs short: always for this period, then for each "
        "further one before the one in which today's shipment has more likely than not arrived. With "
        "several stores it is their mean, weighted by demand.",
    )
    arrivals: tuple[Arrival, ...] = ()
    estimate: Estimate | None = Field(
        default=None, exclude_if=_is_none, description="Left out while the books are not in doubt."
    )
    lost_sales: float | None = Field(
        default=None,
        exclude_if=_is_none,
        description="Where shoppers leave: the sales probably lost in the last period that is reported.",
    )
    sales_at_risk: float | None = Field(
        default=None,
        exclude_if=_is_none,
        description="Those expected to be lost in the periods of `stockout`.",
    )
    sales: Sales | None = Field(default=None, exclude_if=_is_none, description="Left out without learning.")


class StoreDecision(TypedDict):
    """One store's part of a decision. `need` and `limit` are there if what it gets differs from its need.

    `stockout` is its highest chance of running short before today's shipment arrives, and `lost_sales` is as
    in `why`. Both are left out when they round to 0. A shelf in doubt has its `estimate`, the kind of its
    gravest reason as `doubt`, and its part of the estimate's cost as `doubt_cost`.

    `forecast` is the mean and variance of its demand in this period. `sold` and `out_of_stock` are as in
    `why.sales`, and are left out if it has reported the same periods, with no sale and no empty shelf.
    """

    ship: int
    ship_up_to: Level
    downstream: int
    express: NotRequired[int]
    need: NotRequired[int]
    limit: NotRequired[Limit]
    stockout: NotRequired[float]
    lost_sales: NotRequired[float]
    estimate: NotRequired[float]
    doubt: NotRequired[str]
    doubt_cost: NotRequired[float]
    forecast: NotRequired[list[float]]
    sold: NotRequired[list[int]]
    out_of_stock: NotRequired[list[float]]


class Decision(Message):
    """How much of a product to ship and to order in one period."""

    version: Literal[1] = 1
    product: str
    period: int
    starts: datetime
    ship: int
    order: int
    ship_up_to: Level
    order_up_to: Level
    express: int | None = Field(
        default=None, exclude_if=_is_none, description="Units to send by express, besides `ship`."
    )
    stores: dict[str, StoreDecision] | None = Field(
        default=None,
        exclude_if=_is_none,
        description="With several stores, those that carry it. `ship`, `express` and `ship_up_to` are sums.",
    )
    position: Position
    why: Explanation | None = None
    alerts: tuple[Alert, ...] = ()

    def product_position(self) -> ProductPosition:
        return ProductPosition(
            product=self.product, period=self.period, starts=self.starts, **self.position.__dict__
        )
