"""A product's final book, carried over to another shape when its stores change."""

from typing import Any

import numpy as np

from streams.arrays import Array
from streams.ledger.close import FinalBook
from streams.ledger.rows import (
    LONG_AGO,
    MOST_UNITS,
    NEVER,
    Commitment,
    LaneTotals,
    PlaceStock,
    StoreHistory,
    StoreTotals,
)
from streams.ledger.shape import Shape


def reshaped(book: FinalBook, old: Shape, new: Shape, size: int) -> FinalBook:
    """`new` has every place of `old`. `size` is as for Shape.rows."""
    result = _blank(new, book)
    if not len(old.places):
        return result
    rows = new.rows(size)[old.places]
    result.places[rows] = book.places
    was, now = _common(old.stores, new.stores)
    result.stores[now], result.history[now] = book.stores[was], book.history[was]
    was, now = _common(old.lane_keys(), new.lane_keys())
    result.lanes[now] = book.lanes[was]
    np.asarray(result.commitments)[:, now] = np.asarray(book.commitments)[:, was]
    tags = result.tags
    tags["destination"] = np.where(tags["destination"] > 0, rows[tags["destination"]], tags["destination"])
    tags["place"] = rows[tags["place"]]
    if new.branches and not old.branches:
        _open_trunk(result)
    _keep_bound(result, rows[(old.owners != 0) & (new.owners[rows] == 0)], old, new, size)
    return result


def _blank(shape: Shape, book: FinalBook) -> FinalBook:
    """But for the account and the tags."""
    places, lanes = PlaceStock.table(len(shape.places)), LaneTotals.table(shape.lane_count)
    stores, commitments = (
        StoreTotals.table(len(shape.stores)),
        Commitment.table((len(book.commitments), len(lanes))),
    )
    places["counted"] = places["touched"] = LONG_AGO
    stores["last_swept"] = stores["swept_before"] = commitments["renewed"] = NEVER
    return FinalBook(
        book.account, places, lanes, stores, commitments, StoreHistory.table(len(stores)), book.tags.copy()
    )


def _common(old: Array, new: Array) -> tuple[Array, Array]:
    _, was, now = np.intersect1d(old, new, return_indices=True)
    return was, now


def _open_trunk(book: FinalBook) -> None:
    """What was open on the lanes of a chain's only store is still at main."""
    commitments: Any = book.commitments
    for name in ("decided", "open", "moved", "unmatched"):
        commitments[name][:, -1] = np.minimum(commitments[name][:, 1:-1].sum(axis=1), MOST_UNITS)
    book.lanes[-1].open, book.lanes[-1].oldest_open = int(commitments["open"][:, -1].sum()), NEVER


def _keep_bound(book: FinalBook, now_shared: Array, old: Shape, new: Shape, size: int) -> None:
    """Goods on a store's own branch stay its own when that comes to serve others too."""
    owners, rows, stores = np.zeros(size, np.int16), new.rows(size), new.stores.tolist()
    owners[old.places] = old.owners
    for row in now_shared.tolist():
        store, stock = int(owners[new.places[row]]), book.places[row]
        book.tags["destination"][book.tags["place"] == row] = rows[store]
        lane = book.lanes[1 + stores.index(store) + len(stores) * (row < 0 and new.express)]
        lane.bound = min(lane.bound + max(stock.units - stock.tagged, 0), lane.untagged)
