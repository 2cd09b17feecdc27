"""The arrays that the books are kept in. Snapshots hold them as they are: a change needs a new version."""

from typing import Any

import numpy as np

from schemas.chain import MAX_INSTALLATIONS
from schemas.products import MAX_LEAD_TIME
from streams.jit import int64
from streams.records import RECORD

Row = Any  # one element of a structured array, inside compiled code

LONG_AGO = int64(-(2**62))  # as a time
NEVER = int64(-(2**31))  # as a period
UNKNOWN_STOCK = -(2**31)
HISTORY = 400  # periods of sales and of lane times that are kept to learn from

DISTRIBUTION = 1  # lanes; their commitments are orders and shipments

# A record in a journal. Repeated reads are one entry, from `time` to `until`, with the strongest signal.
ENTRY = np.dtype([*RECORD.descr, ("until", "<i8"), ("rival", "<i2"), ("marks", "u1")])
OVERRULED = 1  # a cross-read, beaten by a signal of strength `rival`
FOLDED = 2  # already in the settled books, and kept only to judge cross-reads that follow it
CARRIED = 4  # it was the tag's container that was read
IF_NEW = 8  # no read: places a tag that is not known yet
GIVEN = 16  # a new tag takes its units from nowhere, as they replace a case's
# Kinds of entry that only containers produce, numbered to sort with packing and unpacking.
DISCARD = 6  # tag: a case's `packs` units give way to its contents
RELEASE = 7  # as LOOSEN, ahead of the reads at its time
LOOSEN = 33  # tag, quantity: these units of a lot stay where they are, untagged

# The bulk of a journal, an item's reads, in less room.
SIGHTING = np.dtype(
    [("time", "<i8"), ("tag", "<u8"), ("span", "<u4"), ("rssi", "<i2"), ("place", "u1"), ("kind", "u1")]
)

# An item's tag, a case whose contents are not known, or a lot of untagged units in a container.
TAG = np.dtype(
    [
        ("key", "<u8"),
        ("seen", "<i8"),
        ("units", "<i4"),
        ("entered", "<i4"),  # the period in which it came to `place`
        ("left", "<i4"),  # the period in which it left main
        ("sent", "<i4"),  # the period from which its lane's lead time counts, or NEVER
        ("place", "u1"),
        ("state", "u1"),
        ("by_portal", "u1"),  # the portal of `place` read it, and nothing has seen it since
        ("carried", "u1"),
    ]
)
UNSEEN = 0
HERE = 1
PRESUMED = 2  # in stock at `place`, going by its age alone
MISSING = 3  # a count did not find it
LOST = 4  # written off as overdue
DOUBTED = 5  # written off, with a share of it credited to the store
SOLD = 6

# Anything that is packed or holds something: a container, an item's tag, or a lot of untagged units.
NODE = np.dtype(
    [
        ("key", "<u8"),
        ("parent", "<u8"),  # its key, or 0
        ("product", "<u8"),
        ("seen", "<i8"),
        ("packed", "<i8"),  # when it last went into or came out of a container
        ("filled", "<i8"),  # when something last went into it
        ("emptied", "<i8"),
        ("units", "<i4"),
        ("place", "i1"),  # of its last read since it was emptied, or -1
        ("role", "u1"),
    ]
)
BOX = 0  # a container whose contents were never told; a case then stands for its `units`
KNOWN_BOX = 1
ITEM = 2
LOT = 3

# The id of a settled event. `variant` tells apart the events that may share one.
ID = np.dtype([("ref", "<u8"), ("variant", "<u4"), ("period", "<i4")])

# One period's order or shipment.
COMMITMENT = np.dtype(
    [
        ("decided", "<i4"),  # counts from the period's start
        ("open", "<i4"),
        ("moved", "<i4"),
        ("spare", "<i4"),  # moved in this period with no commitment open
        ("loose", "<i4"),  # untagged units under way
        ("presumed", "<i4"),
        ("renewed", "<i4"),  # the period from which it may lapse
    ]
)

_PLACES = (MAX_INSTALLATIONS,)

# A product's totals.
ACCOUNT = np.dtype(
    [
        ("tagged", "<i8", _PLACES),
        ("untagged", "<i8", _PLACES),  # below zero when sales took tags that we cannot name
        ("counted", "<i8", _PLACES),  # time of the last count
        ("touched", "<i8", _PLACES),  # time of the last change
        ("now", "<i8"),
        ("base", "<i8"),  # the period of the first row of commitments
        ("open", "<i8", (2,)),  # by lane: on_order, to_ship
        ("oldest", "<i8", (2,)),  # no commitment is open before this period
        ("loose", "<i8", (2,)),
        ("lapsed", "<i8", (2,)),  # units, since the beginning
        ("written_off", "<i8"),  # units, since the beginning
        ("too_late", "<i8"),  # events, since the beginning
        ("receipted", "<i8", (2,)),  # receipts tell of arrivals past this lane's last portal
        ("checkouts", "<i8"),
        ("stocked", "<i8"),  # goods were seen to reach the store, so its stock means something
        ("presumed", "<i8"),  # untagged units put in the store by age, that no event has claimed
        ("door_units", "<i8"),  # through the store's portal since its last count
        ("credited", "<i8"),  # put in the store for overdue tags since its last count
        ("doubt", "<f8"),  # the fraction of a unit that is still to be credited
        ("allowance", "<f8"),  # units that the store's portal may lately have missed
        ("slipping", "<f8"),  # units that have probably left main unread, and are still in to_ship
        ("forgot_ids_until", "<i8"),
        ("forgot_until", "<i8"),  # the last read of any forgotten tag
        ("forgot_keys", "<u8", (2,)),  # a range of keys that only forgotten tags have; empty if 0, 0
        ("forgot_range_holds", "<i8"),
    ]
)

# What the books need to know of the chain and of what was learned, for products with the same lanes.
RULES = np.dtype(
    [
        ("main", "<i8"),
        ("store", "<i8"),
        ("portal", "<i8", _PLACES),
        ("settle", "<i8"),  # microseconds
        ("retire", "<i8"),  # microseconds
        ("learn", "<i8"),
        ("origin", "<i8"),  # the period that the history, the tally and `starts` begin with
        ("starts", "<i8", (HISTORY + 1,)),
        ("patience", "<i8", (2,)),  # by lane: periods until a commitment lapses
        ("last_seen_at", "<i8", (2,)),  # by lane: its last portal if its end has none, or -1
        ("longest", "<i8", (2,)),
        ("arrived", "<f8", (2, MAX_LEAD_TIME + 1)),  # by lane: P(lead time <= n)
        # Periods unseen until a tag is written off, 0 for never; then the same if its shipment is stalled.
        ("overdue", "<i8", (*_PLACES, 2)),
        ("stalled", "u1", (*_PLACES, HISTORY)),  # by period: most of what came then has not moved on
        ("usual_stay", "<i8", _PLACES),  # periods
        # Of items' tags overdue here, the share that reached the store unread; then the same for containers.
        ("unread_share", "<f8", (*_PLACES, 2)),
        (
            "slips",
            "<f8",
            (2,),
        ),  # the share of shipped units that no portal reads; of those, the share that arrives
        ("missed_odds", "<f8"),  # tags that reach the store unread, per tag that is read
    ]
)
