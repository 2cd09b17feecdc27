"""What Slapship publishes."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from schemas._base import Message

Level = int | Literal["all", "none"]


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


class Alert(Message):
    """Something about a product that a person should look at."""

    kind: str = Field(description="Such as `lapsed_order`, `lapsed_shipment`, `written_off` or `unsolved`.")
    message: str
    units: int = 0


class Explanation(Message):
    """Why a decision came out as it did."""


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
    position: Position
    why: Explanation | None = None
    alerts: tuple[Alert, ...] = ()

    def product_position(self) -> ProductPosition:
        return ProductPosition(
            product=self.product, period=self.period, starts=self.starts, **self.position.__dict__
        )
