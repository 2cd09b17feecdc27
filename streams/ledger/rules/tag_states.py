"""Rule 2: a tag's states, and every way from one to another. Only `change` moves a tag between them."""

import numpy as np

from streams.jit import leaf
from streams.ledger.rows import Tag

# States. Snapshots hold their numbers.
UNKNOWN = 0  # never read, or forgotten
SEEN = 1  # in stock where it was last read
INFERRED = 2  # in stock at its lane's end, going by its age alone
MISSING = 3  # it is not where it was last read
WRITTEN_OFF = 4
CREDITED = 5  # written off, with a share of it credited to the store
SOLD = 6
PASSED_ON = 7  # taken to have gone from a shared place to some store that has no portal
DISCARDED = 8  # lost, unsellable, scrapped or used up

# What can happen to a tag, and the rule that says when.
READ = 0  # 2, tags.py
CHECKED_OUT = 1  # 2, tags.py
NOT_COUNTED = 2  # 5, counts.py
EMPTIED = 3  # 7, tags.py: all units came out of a lot or a case
DUE = 4  # 8, inferred_arrivals.py
OVERDUE = 5  # 9, write_offs.py
MAYBE_DELIVERED = 6  # 9, write_offs.py
LEFT_UNREAD = 7  # 9, write_offs.py
RETIRED = 8  # 10, forgetting.py
STOOD_IN = 9  # 12, branches.py
REMOVED = 10  # 13, removals.py

_ONCE_KNOWN = {READ: SEEN, REMOVED: DISCARDED, EMPTIED: MISSING, RETIRED: UNKNOWN}
TRANSITIONS = {
    UNKNOWN: {READ: SEEN},
    SEEN: {
        **_ONCE_KNOWN,
        CHECKED_OUT: SOLD,
        NOT_COUNTED: MISSING,
        DUE: INFERRED,
        OVERDUE: WRITTEN_OFF,
        LEFT_UNREAD: MISSING,
        STOOD_IN: PASSED_ON,
    },
    INFERRED: {**_ONCE_KNOWN, NOT_COUNTED: MISSING},
    MISSING: _ONCE_KNOWN,
    WRITTEN_OFF: {**_ONCE_KNOWN, MAYBE_DELIVERED: CREDITED},
    CREDITED: _ONCE_KNOWN,
    SOLD: _ONCE_KNOWN,
    PASSED_ON: _ONCE_KNOWN,
    DISCARDED: {**_ONCE_KNOWN, EMPTIED: DISCARDED},
}

_IMPOSSIBLE = 255
_NEXT = np.array(
    [[TRANSITIONS[state].get(event, _IMPOSSIBLE) for event in range(REMOVED + 1)] for state in TRANSITIONS],
    np.uint8,
)


@leaf
def can(tag: Tag, event: int) -> bool:
    return _NEXT[tag.state, event] != _IMPOSSIBLE


@leaf
def change(tag: Tag, event: int) -> None:
    assert can(tag, event), "a tag changed its state in a way that TRANSITIONS does not list"
    tag.state = _NEXT[tag.state, event]


@leaf
def in_stock(tag: Tag) -> bool:
    return tag.state in (SEEN, INFERRED)
