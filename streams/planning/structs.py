"""The messages of schemas.decisions as msgspec structs, which are built and encoded ten times as fast.

Those models describe the fields, and give the same bytes. A field that is at its default here is left out.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal

import msgspec
import numpy as np

from schemas import decisions
from schemas.decisions import Level, Limit


class _Message(msgspec.Struct, omit_defaults=True, gc=False):
    pass


class Position(_Message):
    installations: dict[str, int]
    on_order: int
    to_ship: int
    downstream: int
    total: int
    ages: dict[str, dict[int, int]]


class Alert(_Message):
    kind: str
    message: str
    units: int
    leg: str | None = None
    state: Literal["slow", "stopped", "closed"] | None = None
    delay: float | None = None
    since: int | None = None
    until: int | None = None


class Arrival(_Message):
    at: Literal["main", "store"]
    units: int
    age: int
    period: int
    earliest: int | None
    latest: int | None


class Cause(_Message):
    kind: str
    message: str


class Estimate(_Message):
    store: float
    low: int
    high: int
    downstream: int
    total: int
    cost: float
    reasons: list[Cause]


class Sales(_Message, kw_only=True):
    since: int
    sold: list[int]
    out_of_stock: list[float] | None = None
    forecast: list[float]
    dispersion: float


class Explanation(_Message):
    ship_need: int
    ship_limit: Limit | None
    available: int
    order_need: int
    order_limit: Limit | None
    reorder_point: int | None
    demand: float | None
    stockout: list[float]
    arrivals: list[Arrival]
    estimate: Estimate | None = None
    lost_sales: float | None = None
    sales_at_risk: float | None = None
    sales: Sales | None = None


class StoreDecision(_Message):
    ship: int
    ship_up_to: Level
    downstream: int
    express: int | None = None
    need: int | None = None
    limit: Limit | None = None
    stockout: float | None = None
    lost_sales: float | None = None
    estimate: float | None = None
    doubt: str | None = None
    doubt_cost: float | None = None
    forecast: list[float] | None = None
    sold: list[int] | None = None
    out_of_stock: list[float] | None = None


class Decision(_Message, kw_only=True):
    version: int
    product: str
    period: int
    starts: datetime
    ship: int
    order: int
    ship_up_to: Level
    order_up_to: Level
    express: int | None = None
    stores: dict[str, StoreDecision] | None = None
    position: Position
    why: Explanation | None
    alerts: tuple[Alert, ...]


class _ProductPosition(Position):
    version: int
    product: str
    period: int
    starts: datetime


Columns = dict[str, Iterable[Any]]  # by field of a StoreDecision, and by store
VERSION = 1

encode = msgspec.json.Encoder(enc_hook=np.generic.item).encode
decode = msgspec.json.Decoder(Decision).decode


def as_model(decision: Decision) -> decisions.Decision:
    return decisions.Decision.model_validate_json(encode(decision))


def position_json(decision: Decision) -> bytes:
    """Of its ProductPosition."""
    heading = VERSION, decision.product, decision.period, decision.starts
    return encode(_ProductPosition(*msgspec.structs.astuple(decision.position), *heading))  # type: ignore[call-arg]
