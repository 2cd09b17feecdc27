"""The first look at records: whether they are sound, and where each is filed."""

import numpy as np

from schemas.topology import EXPRESS
from streams import records as kinds
from streams.arrays import Array
from streams.jit import kernel, leaf
from streams.records import Record, Records

ITEM_READS, NAMED_READS, TRANSACTIONS, CONTAINERS, PLACE_EVENTS, RETRACTIONS, UNSOUND = range(7)

_IN_STORE = kinds.SALE, kinds.ONE_OFF, kinds.CONFIRM_SHIP, kinds.CONFIRM_EXPRESS
# The years 1000 and 9000, so that the calendar can place any record.
_EARLIEST, _LATEST = -30_610_224_000 * 10**6, 221_845_392_000 * 10**6


def read_only(records: Records) -> Records:
    """Records as they come from bytes, so that numba need not compile for a second type of array."""
    view = np.ascontiguousarray(records).view()
    view.flags.writeable = False
    return view


@leaf
def _is_sound(record: Record, is_store: Array) -> bool:
    if not (0 <= record.place < len(is_store) + EXPRESS or record.place == EXPRESS):
        return False
    if record.destination and not (0 < record.destination < len(is_store) and is_store[record.destination]):
        return False
    in_store = record.kind == kinds.CHECKOUT or (record.kind in _IN_STORE and record.place != 0)
    placed = not in_store or is_store[record.place]
    signed = record.kind in (kinds.SALE, kinds.RECEIPT)
    return placed and (record.quantity >= 0 or signed) and _EARLIEST < record.time < _LATEST


@leaf
def _route(record: Record) -> int:
    if record.kind in kinds.READS:
        if record.product == 0 or record.quantity != 0:
            return CONTAINERS
        return NAMED_READS if record.ref else ITEM_READS
    if record.kind in kinds.PACKS or record.kind in kinds.UNPACKS:
        return CONTAINERS if record.parent else UNSOUND
    if record.kind in kinds.REMOVALS and record.parent:
        return CONTAINERS
    if record.kind in kinds.TRANSACTIONS:
        return TRANSACTIONS if record.product else UNSOUND
    if record.kind in kinds.PLACE_EVENTS:
        return PLACE_EVENTS
    return (
        RETRACTIONS
        if (record.kind in kinds.RETRACTS or record.kind == kinds.DIGEST) and record.ref
        else UNSOUND
    )


@kernel
def route(records: Records, is_store: Array) -> tuple[Array, Array]:
    """Each record's route and product. `is_store` has a flag for each place, EXPRESS and SUPPLIER."""
    routes, products = np.empty(len(records), np.uint8), np.empty(len(records), np.uint64)
    for index in range(len(records)):
        record = records[index]
        routes[index] = _route(record) if _is_sound(record, is_store) else UNSOUND
        products[index] = record.product
    return routes, products
