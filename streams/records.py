"""Events as the log stores them: fixed-size records, with names replaced by numbers.

The layout, the kinds' numbers and the hashes are part of the stored format.
"""

from collections.abc import Sequence
from functools import reduce
from hashlib import blake2b
from typing import Any

import numpy as np

from streams.arrays import Array, Byte, Int16, Int32, Int64, Key, Row, Table, joined


class Record(Row):
    """Its kind says which fields it uses. The others are 0."""

    time: Int64  # microseconds since 1970, UTC
    tag: Key
    product: Key  # key_of(product id)
    parent: Key
    ref: Key  # key_of(event id)
    quantity: Int32
    rssi: Int16  # hundredths of a dBm, or NO_RSSI
    place: Int16
    kind: Byte
    destination: Int16  # of a read, receipt or pack: a store's place, or 0, which no store has
    marks: Byte  # any of the following


# One bit, whose meaning goes by the kind.
PARTIAL = 32  # a pack of what was seen in its parent, which may hold more. A case's PACK has its product
SELLABLE = 32  # a read that makes a sold or removed tag stock again
SECONDARY = 32  # a receipt that does not count beside an equal one
WITH_TAGS = 32  # a count to which the tags that are read at its time and place are added
PLACED = 32  # a tag's removal that has a place
COMING_OUT = 64  # a partial pack that an unpack implies: it only names units that had no tag
TOTAL = 64  # a sale that is the total for its period, product and store; the last replaces the others
SPREAD = 128  # a sale that is one period's share of a longer total

Records = Array
RECORD = Record.DTYPE
NO_RSSI = -32768

# Events with equal times take effect in the order of these numbers.
PACK = 1  # parent: it now has known contents. Every pack event has one.
PACK_CONTAINER = 2  # parent, tag; for a case also product, and quantity = its `packs` units
PACK_ITEM = 3  # parent, tag, product
PACK_UNITS = 4  # parent, product, quantity
PACKED_UNITS = 5  # as PACK_UNITS, but observed: the quantity replaces what the parent held of the product
OPEN_CASE = 6  # never in the log. tag: this case's `packs` units give way to its contents
REPLACE_LOT = 7  # never in the log. As TAKE_FROM_LOT, ahead of the reads at its time
NAME_UNITS = 8  # never in the log. tag, place: if it is new, it takes untagged units there, ahead of reads
# A removal of units is as a receipt. A tag's has it as parent, with product and quantity as in its read.
USE_UP = 9
# A read has tag, place and rssi. An item's has product too, and quantity 0.
# A case's has product, and quantity = its `packs` units. Any other container's has neither.
PORTAL = 10
INSIDE = 11
CHECKOUT = 12  # place = the store
RECEIPT = 20  # product, place, quantity, ref; tag = the GTIN as a number if a case's GTIN named the product
# The place of a sale or of a shipment's confirm is its store; 0 means the chain's first.
# A TOTAL is timed at noon. Its tag tells apart the totals of one day; its parent is when a broker took it.
SALE = 21  # product, place, quantity, ref; tag as for a receipt
CONFIRM_SHIP = 22  # product, place, quantity; tag = the period, in two's complement
CONFIRM_ORDER = 23
ONE_OFF = 24  # product, place, ref: that period's sales are true, but will not come again
CONFIRM_EXPRESS = 25
LOSE = 26  # the other removals
SET_APART = 27
SCRAP = 28
RESTORE = 29  # of units that were set apart
UNPACK = 30  # parent: everything comes out
UNPACK_TAG = 31  # parent, tag; for an item also product
UNPACK_UNITS = 32  # parent, product, quantity
TAKE_FROM_LOT = 33  # never in the log. tag, quantity: these units stay where they are, untagged
COUNT = 40  # product, place, quantity; tag as for a receipt (those of one ref add up); parent = its zone
ROUND = 41  # place, ref; quantity = the seconds for which it had gone on, or 0 for all of its period
STOPPAGE = 42  # place, ref; quantity = the seconds for which it lasts. A lane's end stands for the lane.
RETRACT = 50  # ref; perhaps tag = a digest, and parent = the product to alert
READER_RETRACT = 51  # ref; sent without the planner's right, so it leaves confirms alone
SALES_REPORTED = 60  # place: some product, perhaps of another partition, has a sale at this time
DIGEST = 52  # ref, tag: the digest of the events with this id

PACKS = PACK, PACK_CONTAINER, PACK_ITEM, PACK_UNITS, PACKED_UNITS
READS = PORTAL, INSIDE, CHECKOUT
PLACE_EVENTS = ROUND, STOPPAGE, SALES_REPORTED
CONFIRMS = CONFIRM_SHIP, CONFIRM_ORDER, CONFIRM_EXPRESS
REMOVALS = USE_UP, LOSE, SET_APART, SCRAP, RESTORE
TRANSACTIONS = RECEIPT, SALE, *CONFIRMS, ONE_OFF, COUNT, *REMOVALS
UNPACKS = UNPACK, UNPACK_TAG, UNPACK_UNITS
RETRACTS = RETRACT, READER_RETRACT

SHORTEST_REPORTED = 15 * 60 * 10**6  # microseconds; in shorter periods, sales are taken to come on time

_MASK = 2**64 - 1


def key_of(text: str) -> int:
    """A product id, an event id or a tag's identity as 64 bits; never 0."""
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest(), "little") or 1


def sgtin_key(gtin: str, serial: str) -> int:
    """An SGTIN's key. Serials that fit SGTIN-96 cannot collide, and keep their order within a GTIN."""
    numeric = serial.isascii() and serial.isdigit() and len(serial) <= 12 and str(int(serial)) == serial
    if numeric and int(serial) < 2**38:
        return (key_of(gtin) + int(serial)) & _MASK
    return key_of(f"{gtin}.{serial}")


def partition_of(product: str, partitions: int) -> int:
    return key_of(product) % partitions


def of_kind(rows: Records | Table[Any], kinds: Sequence[int]) -> Array:
    """Which rows have one of these kinds."""
    column = rows["kind"].copy()  # comparing is much faster without a stride
    return reduce(np.logical_or, (column == kind for kind in kinds))


def are_totals(rows: Records | Table[Any]) -> Array:
    return np.asarray((rows["kind"] == SALE) & (rows["marks"] & TOTAL > 0))


def sales_reported(records: Records) -> Records:
    """Each store's first and last sale in each quarter of an hour: enough to tell which periods sold."""
    sales = np.flatnonzero(of_kind(records, (SALE, CHECKOUT, SALES_REPORTED)))
    if not len(sales):
        return records[:0]
    times, places = records["time"][sales], records["place"][sales]
    order = np.lexsort((times, places))
    times, places = times[order], places[order]
    differs = (np.diff(places) != 0) | (np.diff(times // SHORTEST_REPORTED) != 0)
    first, last = np.r_[True, differs], np.r_[differs, True]
    last[last] = times[last] > times[first]
    reported = np.zeros((first | last).sum(), RECORD)
    reported["time"], reported["place"], reported["kind"] = (
        times[first | last],
        places[first | last],
        SALES_REPORTED,
    )
    return reported


def stamped(records: Records, accepted: int) -> Records:
    """With the instant at which its totals were accepted, where their order in the log may be another."""
    if (totals := are_totals(records)).any():
        records = records.copy()
        records["parent"][totals] = accepted
    return records


def by_partition(records: Records, partitions: int) -> list[Records]:
    """Each partition's records. A container may hold any product, so all partitions hear of it.

    They also hear that a store has reported sales, as that says what another product's silence means.
    """
    if partitions == 1:
        return [records]
    records = joined(records, sales_reported(records))
    of_a_tag = of_kind(records, READS) | (of_kind(records, REMOVALS) & (records["parent"] != 0))
    case = of_kind(records, (PACK, PACK_CONTAINER)) | (of_a_tag & (records["quantity"] != 0))
    everywhere = case | (records["product"] == 0)
    home = records["product"] % np.uint64(partitions)
    return [records.compress(everywhere | (home == partition)) for partition in range(partitions)]
