"""A product's book as the rules see it, and the questions that all of them ask of it."""

from typing import Any, NamedTuple

from schemas.topology import EXPRESS, SUPPLIER, SUPPLY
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
    # Units that a transformation has used up, when and where.
    used: Int64
    used_at: Int64
    used_in: Int64


class TagGroups(NamedTuple):
    """So that work on one store's tags does not go through those of all stores."""

    starts: Array  # by group, and one more: where its members start
    members: Array  # rows of `Book.tags`


class Book(NamedTuple):
    account: Account
    places: Table[PlaceStock]
    lanes: Table[LaneTotals]
    stores: Table[StoreTotals]
    commitments: Table[Commitment]  # by period from `account.commitments_from`, and by lane
    tags: Table[Tag]
    groups: TagGroups
    history: Table[StoreHistory]
    shelf: Table[ShelfPeriod]  # by store, and by period from the last that was final before this close
    clock: Clock
    params: Params
    tally: Table[Any]  # for learning; no rule reads it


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
    """The row in `stores` and `history` of the store at a regular lane's end."""
    return lane - 1


@leaf
def store_lanes(book: Book) -> int:
    """How many there are: they follow the supply lane, the regular ones first."""
    return len(book.stores) * (1 + book.params.chain.express)


@leaf
def trunk_of(params: Params) -> int:
    """Of a chain that branches."""
    return len(params.lanes) - 1


@leaf
def is_trunk(params: Params, lane: int) -> bool:
    return params.chain.branches and lane == trunk_of(params)


@leaf
def store_of(book: Book, lane: int) -> StoreTotals:
    return book.stores[store_index(lane_of(book.params, book.params.lanes[lane].end))]


@leaf
def express_lane(book: Book, store: int) -> int:
    """Or its regular one, in a chain without express."""
    return lane_of(book.params, store) + len(book.stores) * book.params.chain.express


@leaf
def lane_at(book: Book, place: int, destination: int) -> int:
    """The lane that goods with this destination are on there."""
    if destination <= 0 or not book.params.places[place].shared:
        return lane_of(book.params, place)
    return express_lane(book, destination) if place == EXPRESS else lane_of(book.params, destination)


@leaf
def lane_of_tag(book: Book, tag: Tag) -> int:
    return lane_at(book, tag.place, tag.destination)


@leaf
def tags_near(book: Book, place: int) -> range:
    """Numbers for `near` of all tags that are there, and of some others. A store has those of its lanes."""
    group = book.params.places[place].group % len(book.places)
    return range(book.groups.starts[group], book.groups.starts[group + 1])


@leaf
def near(book: Book, number: int) -> Tag:
    return book.tags[book.groups.members[number]]


@leaf
def shelf_now(book: Book, lane: int) -> ShelfPeriod:
    """Late events count as the last final period's."""
    ago = book.params.chain.origin + HISTORY - book.clock.period
    return book.shelf[store_index(lane), max(book.shelf.shape[1] - ago, 0)]
