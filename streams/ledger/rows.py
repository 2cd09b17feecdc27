"""Most rows that the ledger keeps. Snapshots hold them as they are, so a change needs a new version of those.

Times are microseconds since 1970. Amounts are units, unless a comment says otherwise.
"""

from typing import Annotated, NamedTuple

from streams.arrays import Array, Byte, Flag, Float, Int16, Int32, Int64, Key, Row, Table, UInt32

LONG_AGO = -(2**62)  # as a time
NEVER = -(2**31)  # as a period
MOST_UNITS = 2**31 - 1  # that an Int32 holds
HISTORY = 400  # periods of sales and of lane times that are kept to learn from


class Entry(Row):
    """An event about a tag or a container. Its first fields are a Record's."""

    time: Int64
    tag: Key
    product: Key
    parent: Key
    ref: Key
    quantity: Int32
    rssi: Int16  # the strongest of its repeats
    place: Int16
    kind: Byte
    destination: Int16
    until: Int64  # the time of its last repeat
    rival_rssi: Int16  # of the read that overruled it
    marks: Byte  # its record's, or any of the following


OVERRULED = 1  # a cross-read
APPLIED = 2  # it is in the final book already, and kept only to judge cross-reads that follow it
CARRIED = 4  # it was the tag's container that was read
IF_NEW = 8  # no real read: it places a tag that is not known yet
REPLACES_CASE = 16  # a new tag draws no stock, as its case's units were counted for it


class ItemRead(Row):
    """The bulk of a journal, in 27 bytes where an Entry takes 62. It is expanded only for a close."""

    time: Int64
    tag: Key
    span: UInt32  # microseconds until its last repeat
    rssi: Int16
    place: Int16
    kind: Byte
    destination: Int16


class Transaction(Row):
    """A sale, receipt, count or confirm."""

    time: Int64  # when it takes effect
    stated: Int64  # its own time, earlier for a confirm that waits for its decision; a new total's stamp
    ref: Key
    gtin: Key  # of the case by which it named the product, or 0
    period: Int64  # of the decision that a confirm names
    zone: Key  # of a count, or 0
    quantity: Int32
    place: Int16  # for a confirm, where its goods go
    kind: Byte
    destination: Int16  # of a receipt; at a store, that store
    marks: Byte  # its record's


class PlaceEvent(Row):
    """An event about an installation, which holds for every product."""

    time: Int64
    ref: Key
    seconds: Int32  # how long it lasted
    place: Int16
    kind: Byte


class Events(NamedTuple):
    """Each table is in order."""

    entries: Table[Entry]
    tag_indices: Array  # by entry: its tag's row in `book.tags`
    transactions: Table[Transaction]


class Digest(Row):
    """What an id stood for."""

    time: Int64
    ref: Key
    digest: Key
    product: Key  # to alert if a retraction finds no event; 0 once that is done


class Retraction(Row):
    ref: Key
    period: Int32  # the first that was open when it came
    undoes_confirms: Flag


class Tag(Row):
    """An item's tag, a case whose contents are not known, or a lot of untagged units in a container."""

    key: Key
    seen: Int64  # its last read
    units: Int32
    entered: Int32  # the period in which it came to `place`
    age_from: Int32  # the period from which its age counts; past main, that in which it left main
    sent: Int32  # the period from which its lane's lead time counts, or NEVER
    place: Int16  # its row in the book
    destination: Int16  # likewise: the store that it is meant for until it is on its branch; 0; or ADRIFT
    state: Byte  # see rules/tag_states.py
    by_portal: Flag  # the portal of `place` read it, and nothing has seen it since
    carried: Flag  # its last read was its container's


ADRIFT = -1  # it has come back from a store's branch, so it is no shipment from main


class Node(Row):
    """Anything that is packed or holds something."""

    key: Key
    parent: Key  # 0 while it is not packed
    product: Key
    seen: Int64
    packed: Int64  # when it last went into or came out of a container
    filled: Int64  # when something last went into it
    emptied: Int64
    units: Int32
    place: Int16  # of its last read
    destination: Int16  # from its pack, until it is read in a store
    located: Flag  # it was read since it was last emptied, so `place` holds
    role: Byte  # one of the following


NODE_TIMES = "seen", "packed", "filled", "emptied"

SEALED = 0  # a container whose contents were never told; a case then stands for its `units`
CONTAINER = 1  # one whose contents are known
ITEM = 2
LOT = 3  # untagged units


class Commitment(Row):
    """One period's order or shipment, on one lane."""

    decided: Int32  # counts from the period's start; then what is confirmed, less what has lapsed
    open: Int32
    moved: Int32
    unmatched: Int32  # moved in this period with no commitment open
    untagged: Int32  # under way
    inferred: Int32  # taken to have arrived, by their age
    renewed: Int32  # the period from which its time to lapse counts
    untimed: Int32  # 1 if its trips are left out of the tally
    # By stage, whatever they were matched to: the units that began it and that ended it in this period.
    begun: Annotated[Array, "<i4", (2,)]
    ended: Annotated[Array, "<i4", (2,)]


# The stages of a lane: from a commitment until its goods are first seen, and untagged from there to the end.
UNSEEN, UNTAGGED_ON_THE_WAY = STAGES = 0, 1


class PlaceStock(Row):
    """A product at one installation."""

    units: Int64  # the stock on the books; below zero, a backlog
    tagged: Int64  # last read here. Sales name no tags, so this may be more than `units`.
    counted: Int64  # time of the last count
    touched: Int64  # time of the last change
    set_apart: Int64  # untagged units that were found unsellable, and are not scrapped yet


class LaneTotals(Row):
    """A product on one lane."""

    open: Int64  # the sum of its commitments: `on_order`, or `to_ship`
    untagged: Int64  # likewise
    bound: Int64  # of those untagged units, the ones at shared places
    oldest_open: Int64  # no commitment is open before this period
    oldest_untagged: Int64  # likewise
    has_receipts: Flag  # receipts tell of arrivals past its last portal
    # As of the last close; see rule 11. The last two are by stage.
    mismatch: Byte
    untimed: Flag  # when its goods were sent for cannot be told
    missing: Annotated[Array, "<f4", (2,)]  # the share that has lately not come
    usual_lead_time: Annotated[Array, "<i2", (2,)]  # or 0


class StoreTotals(Row):
    """What is known of a product in one store, besides its stock."""

    inferred: Int64  # untagged units put there by their age, that no event has claimed
    portal_units: Int64  # read by its portal since the last count
    credited: Int64  # put there for overdue tags since the last count
    credit_remainder: Float  # the fraction of a unit that is still to be credited
    miss_allowance: Float  # what its portal may lately have missed
    unread_departures: Float  # have probably left main unread, and are still in `to_ship`
    has_checkouts: Flag
    stocked: Flag  # goods were seen to reach it, so its stock means something
    portal_suspect: Flag  # its portal may have been out since the last count
    last_swept: Int32  # the last period in which an `inside` reader found a tag, or NEVER
    swept_before: Int32  # and the one before that


class StoreHistory(Row):
    """By period, oldest first."""

    sold: Annotated[Array, "<i4", (HISTORY,)]  # net of returns
    sold_out: Annotated[Array, "u1", (HISTORY,)]  # the chance that shoppers met an empty shelf and left
    marks: Annotated[Array, "u1", (HISTORY,)]


# `sold_out` is SHELF_UNKNOWN, or runs from STOCKED for a chance of 0 to SOLD_OUT for a chance of 1.
SHELF_UNKNOWN, STOCKED, SOLD_OUT = 0, 1, 201
# A period's marks.
SPREAD_OVER = 1  # its sales are a share of a longer total
ONE_OFF_SALES = 2  # by the planner's word
UNREPORTED = 4  # its sales have not come yet
SLIP = 8  # its sales cannot be true
NO_EVIDENCE = ONE_OFF_SALES | UNREPORTED | SLIP


class ShelfPeriod(Row):
    """What one close saw of a store's shelf in one period. It is not stored."""

    stock: Int64  # on the books, at the period's end
    known: Flag  # the store has been counted, so its stock means something
    supplied: Flag  # goods have been seen to reach it
    counted: Flag  # in this period
    shortfall: Int64  # what those counts found less than the books
    # From its `inside` readers, in tagged units.
    found: Int32
    found_again: Int32  # of those, the ones that they had also found the time before
    missed_before: Int32  # and those that were there then, but not found
    tagged: Int32  # on the books, at their last read or else at the period's end


class Account(Row):
    """What belongs to a product as a whole."""

    commitments_from: Int64  # the period of the first row of its commitments
    # Totals since the beginning, behind its alerts.
    lapsed_orders: Int64
    lapsed_shipments: Int64
    written_off: Int64
    too_late: Int64  # events
    arrived_early: Int64
    implausible: Int64  # in counts and receipts
    unmatched_retractions: Int64
    cases_beside_items: Int64
    most_handled: Int64  # in one count or receipt that was plausible
    # What it has forgotten.
    forgot_ids_until: Int64
    forgot_tags_until: Int64  # the last read of any forgotten tag
    lowest_forgotten: Key
    highest_forgotten: Key
    range_is_forgotten: Flag  # only forgotten tags have keys between those two
