"""The first look at records: whether they are sound, and where each is filed."""

import numpy as np

from streams.arrays import Array
from streams.jit import kernel
from streams.records import (
    CHECKOUT,
    CONFIRM_ORDER,
    COUNT,
    PACK,
    PACKED_UNITS,
    PORTAL,
    RECEIPT,
    RETRACT,
    SALE,
    UNPACK,
    UNPACK_UNITS,
    Records,
)

READS, NOTES, CONTAINERS, RETRACTIONS, UNSOUND = range(5)

# The years 1000 and 9000, so that the calendar can place any record.
_EARLIEST, _LATEST = -30_610_224_000 * 10**6, 221_845_392_000 * 10**6


def read_only(records: Records) -> Records:
    """Records as they come from bytes, so that numba need not compile for a second type of array."""
    view = np.ascontiguousarray(records).view()
    view.flags.writeable = False
    return view


@kernel
def sort_into_trays(records: Records, store: int) -> tuple[Array, Array]:
    """Each record's tray and product."""
    trays, products = np.empty(len(records), np.uint8), np.empty(len(records), np.uint64)
    for index in range(len(records)):
        record, tray = records[index], UNSOUND
        kind = record.kind
        if PORTAL <= kind <= CHECKOUT:
            item = record.product != 0 and record.quantity == 0
            tray = CONTAINERS if not item else NOTES if record.ref else READS
        elif PACK <= kind <= PACKED_UNITS or UNPACK <= kind <= UNPACK_UNITS:
            tray = CONTAINERS if record.parent else UNSOUND
        elif RECEIPT <= kind <= CONFIRM_ORDER or kind == COUNT:
            tray = NOTES if record.product else UNSOUND
        elif kind == RETRACT and record.ref:
            tray = RETRACTIONS
        misplaced = record.place > store or (kind == CHECKOUT and record.place != store)
        if misplaced or (record.quantity < 0 and kind != SALE) or not _EARLIEST < record.time < _LATEST:
            tray = UNSOUND
        trays[index], products[index] = tray, record.product
    return trays, products
