"""A decision store by store, in an array: a network's latest decisions have a million pairs."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple, get_args

import msgspec
import numpy as np

from schemas.decisions import Decision, Limit, StoreDecision
from schemas.topology import Topology
from slapship.page.advice import DOUBTS
from streams.arrays import Array, Byte, Int16, Int32, Int64, Row, Table
from streams.records import CONFIRM_ORDER, CONFIRM_SHIP
from streams.runtime.confirms import Confirmed

LIMITS = (None, *get_args(Limit))
OPEN = -1  # in place of a quantity that nobody has confirmed

_Float32 = Annotated[float, "<f4"]
_LIMIT_NUMBERS = {limit: number for number, limit in enumerate(LIMITS)}
_DOUBT_NUMBERS = {doubt: number for number, doubt in enumerate(DOUBTS)}


class Pair(Row):
    product: Int32  # its place in the list of decisions
    store: Int16
    limit: Byte  # in LIMITS
    doubt: Byte  # in DOUBTS
    ship: Int64
    express: Int64
    need: Int64  # if there is a limit
    books: Int64
    confirmed_ship: Int32
    confirmed_express: Int32
    estimate: _Float32  # if there is a doubt
    doubt_cost: _Float32
    risk: _Float32
    lost_sales: _Float32


class Answer(NamedTuple):
    """What planners have said to a decision. A quantity of None is as decided."""

    ship: int | None = None
    express: int | None = None
    order: int | None = None
    open: int = 0  # quantities that wait for a confirm
    word: str | None = None


def decision_of(body: bytes) -> Decision:
    """Its stores are not validated: that takes three times as long, and the archive has checked the bytes."""
    fields = msgspec.json.decode(body)
    stores = fields.pop("stores", None)
    return Decision.model_validate(fields).model_copy(update={"stores": stores})


def risk_of(decision: Decision) -> float | None:
    return max(decision.why.stockout, default=None) if decision.why else None


def stores_of(decision: Decision, topology: Topology) -> Mapping[str, StoreDecision]:
    """A decision for one store is put as those for several are."""
    if decision.stores is not None:
        return decision.stores
    own = StoreDecision(
        ship=decision.ship,
        express=decision.express or 0,
        ship_up_to=decision.ship_up_to,
        downstream=decision.position.downstream,
        stockout=risk_of(decision) or 0,
    )
    if why := decision.why:
        own["lost_sales"] = why.lost_sales or 0
        if why.ship_limit:
            own.update({"need": why.ship_need, "limit": why.ship_limit})
        if estimate := why.estimate:
            kinds = [each.kind for each in estimate.reasons if each.kind in _DOUBT_NUMBERS]
            doubt = min(kinds, key=_DOUBT_NUMBERS.__getitem__, default="unchecked")
            own.update({"estimate": estimate.store, "doubt": doubt, "doubt_cost": estimate.cost})
    store = topology.stores[0] if len(topology.stores) == 1 else topology.ends[0]
    return {topology.names[store]: own}


def pairs_of(
    decision: Decision, stores: Mapping[str, StoreDecision], places: Mapping[str, int]
) -> Table[Pair]:
    """In the order of their places. `places` has the stores that are open."""
    books = decision.position.installations
    rows = [
        (
            0,
            places[name],
            _LIMIT_NUMBERS[each.get("limit")],
            _DOUBT_NUMBERS.get(each.get("doubt"), _DOUBT_NUMBERS["unchecked"]),
            each["ship"],
            each.get("express", 0),
            each.get("need", 0),
            books.get(name, 0),
            OPEN,
            OPEN,
            each.get("estimate", 0),
            each.get("doubt_cost", 0),
            each.get("stockout", 0),
            each.get("lost_sales", 0),
        )
        for name, each in stores.items()
        if name in places
    ]
    pairs: Any = np.array(rows, Pair.DTYPE)
    return pairs.take(pairs["store"].argsort(kind="stable"))


def apply_confirms(pairs: Table[Pair], confirms: Iterable[Confirmed], topology: Topology) -> int:
    """Writes one decision's confirms into its pairs. Gives the order that was confirmed, or OPEN."""
    ship, express, order = dict[int, int](), dict[int, int](), OPEN
    for each in confirms:
        if each.kind == CONFIRM_ORDER:
            order = each.quantity
        else:
            (ship if each.kind == CONFIRM_SHIP else express)[each.place or topology.ends[0]] = each.quantity
    for column, given in (("confirmed_ship", ship), ("confirmed_express", express)):
        pairs[column] = [given.get(store, OPEN) for store in pairs["store"].tolist()] if given else OPEN
    return order


def standing(pairs: Table[Pair], what: str) -> Array:
    """The quantities that hold: those confirmed, or else those decided."""
    confirmed = pairs[f"confirmed_{what}"]
    return np.where(confirmed == OPEN, pairs[what], confirmed)


def sent(pairs: Table[Pair]) -> Array:
    """On either lane, as it now stands."""
    return np.asarray(standing(pairs, "ship") + standing(pairs, "express"))


def is_open(pairs: Table[Pair]) -> Array:
    return ((pairs["ship"] > 0) & (pairs["confirmed_ship"] == OPEN)) | (
        (pairs["express"] > 0) & (pairs["confirmed_express"] == OPEN)
    )


def answer_to(pairs: Table[Pair], order: int = 0, confirmed_order: int = OPEN) -> Answer:
    """For these pairs together. A sum is given once any of its stores is confirmed."""
    decided = np.concatenate((pairs["ship"], pairs["express"], [order]))
    confirmed = np.concatenate((pairs["confirmed_ship"], pairs["confirmed_express"], [confirmed_order]))
    given = confirmed != OPEN
    waiting = np.count_nonzero(decided[~given])
    if not given.any():
        return Answer(open=int(waiting))
    holds = np.where(given, confirmed, decided)
    if (holds == decided).all():
        word = "Partly confirmed" if waiting else "Confirmed"
    else:
        word = "Changed" if holds.any() else "Cancelled"
    parts = slice(len(pairs)), slice(len(pairs), -1), slice(-1, None)
    ship, express, ordered = (int(holds[part].sum()) if given[part].any() else None for part in parts)
    return Answer(ship, express, ordered, int(waiting), word)
