"""A product's book as the rules see it, and the questions that all of them ask of it."""

from typing import NamedTuple

from schemas.topology import SUPPLIER, SUPPLY
from streams.arrays import Array, Int64, Row, Table
from streams.jit import leaf
from streams.ledger.params import Params
from streams.ledger.rows import (
    HISTORY,
    Account,
    Commitment,
    LaneTotals,
    PlaceStock,
    ShelfPeriod,
    StoreHistory,
    StoreTotals,
    Tag,
)


class Clock(Row):
    """How far the journal has been applied."""

    time: Int64
    period: Int64


class Book(NamedTuple):
    account: Account
    places: Table[PlaceStock]
    lanes: Table[LaneTotals]
    stores: Table[StoreTotals]
    commitments: Table[Commitment]  # by period from `account.commitments_from`, and by lane
    tags: Table[Tag]
    history: Table[StoreHistory]
    shelf: Table[ShelfPeriod]  # by store, and by period from the last that was final before this close
    clock: Clock
    params: Params
    tally: Array  # for learning; no rule reads it


@leaf
def start_of(params: Params, period: int) -> int:
    return params.chain.starts[min(max(period - params.chain.origin, 0), HISTORY)]


@leaf
def parent_of(params: Params, place: int) -> int:
    return params.places[place].parent


@leaf
def is_upstream(params: Params, place: int, other: int) -> bool:
    while other != SUPPLIER:
        other = parent_of(params, other)
        if other == place:
            return True
    return False


@leaf
def lane_of(params: Params, place: int) -> int:
    return SUPPLY if place == SUPPLIER else params.places[place].lane


@leaf
def is_past_main(params: Params, place: int) -> bool:
    return lane_of(params, place) != SUPPLY


@leaf
def store_index(lane: int) -> int:
    """The row in `stores` and `history` of the store at a distribution lane's end."""
    return lane - 1


@leaf
def shelf_now(book: Book, lane: int) -> ShelfPeriod:
    """Late events count as the last final period's."""
    ago = book.params.chain.origin + HISTORY - book.clock.period
    return book.shelf[store_index(lane), max(book.shelf.shape[1] - ago, 0)]
