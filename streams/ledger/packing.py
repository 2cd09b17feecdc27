"""Rule 7, compiled: follows what is in what, and turns a container's reads into reads of its contents."""

from typing import NamedTuple

from streams.arrays import Array
from streams.jit import int64, kernel, leaf
from streams.ledger.journal import is_read
from streams.ledger.rows import (
    BOX,
    CARRIED,
    DISCARD,
    FOLDED,
    GIVEN,
    IF_NEW,
    ITEM,
    KNOWN_BOX,
    LOOSEN,
    LOT,
    OVERRULED,
    RELEASE,
    Row,
)
from streams.records import INSIDE, NO_RSSI, PACK, PACK_CONTAINER, PACK_ITEM, PACKED_UNITS, UNPACK, UNPACK_TAG

# Columns of `links`: node numbers, or -1.
PARENT, FIRST_CHILD, NEXT, PREVIOUS = 0, 1, 2, 3
_DAY = 86_400 * 10**6


class Yard(NamedTuple):
    nodes: Array
    links: Array
    out: Array  # entries for the products' books
    made: Array  # one number: how many were made, which may be more than `out` had room for
    main: int


@kernel
def link(links: Array, parents: Array) -> None:
    for child in range(len(parents)):
        if parents[child] >= 0:
            _attach(links, child, int64(parents[child]))


@leaf
def _attach(links: Array, child: int, parent: int) -> None:
    sibling = links[parent, FIRST_CHILD]
    links[child, PARENT], links[child, NEXT], links[child, PREVIOUS] = parent, sibling, -1
    links[parent, FIRST_CHILD] = child
    if sibling >= 0:
        links[sibling, PREVIOUS] = child


@leaf
def _detach(yard: Yard, child: int, time: int) -> None:
    links = yard.links
    parent, following, previous = links[child, PARENT], links[child, NEXT], links[child, PREVIOUS]
    yard.nodes[child].parent, yard.nodes[child].packed = 0, time
    if parent < 0:
        return
    if previous >= 0:
        links[previous, NEXT] = following
    else:
        links[parent, FIRST_CHILD] = following
    if following >= 0:
        links[following, PREVIOUS] = previous
    links[child, PARENT] = -1


@leaf
def _emit(yard: Yard, cause: Row, node: Row, kind: int, units: int, place: int, marks: int) -> None:
    if yard.made[0] < len(yard.out):
        yard.out[yard.made[0]] = cause
        entry = yard.out[yard.made[0]]
        entry.tag, entry.product, entry.kind, entry.quantity = node.key, node.product, kind, units
        entry.place, entry.marks, entry.ref, entry.parent = place, marks, 0, 0
        if not is_read(cause):
            entry.until, entry.rssi = cause.time, NO_RSSI
    yard.made[0] += 1


@leaf
def _sight(yard: Yard, cause: Row, top: int, kind: int, place: int, marks: int) -> None:
    """Reads `top` and all that it holds, depth first."""
    nodes, links, at = yard.nodes, yard.links, top
    while True:
        node = nodes[at]
        inside = at == top or node.packed <= cause.time
        if inside:
            if node.product and node.role != KNOWN_BOX:
                carried = CARRIED if at != top else 0
                _emit(yard, cause, node, kind, int64(node.units), place, marks | carried)
            news = node.place < 0 if marks & IF_NEW else cause.until >= node.seen
            if news and not marks & OVERRULED:
                node.place = place
                node.seen = max(node.seen, cause.until if is_read(cause) else cause.time - 1)
        if inside and links[at, FIRST_CHILD] >= 0:
            at = int64(links[at, FIRST_CHILD])
            continue
        while at != top and links[at, NEXT] < 0:
            at = int64(links[at, PARENT])
        if at == top:
            return
        at = int64(links[at, NEXT])


@leaf
def _put_in(yard: Yard, entry: Row, child: int, parent: int, replaces: bool) -> None:
    node, box = yard.nodes[child], yard.nodes[parent]
    if child == parent or entry.time < max(node.packed, box.emptied):
        return
    ancestor = parent
    while yard.links[ancestor, PARENT] >= 0:
        if yard.links[ancestor, PARENT] == child:  # it cannot be in what it holds: the later word stands
            _detach(yard, ancestor, entry.time)
        else:
            ancestor = int64(yard.links[ancestor, PARENT])
    _detach(yard, child, entry.time)
    _attach(yard.links, child, parent)
    node.parent = box.key
    place = int64(box.place)
    # A container that goes round may have come back unread, so a place past main must be a fresh one.
    fresh = place <= yard.main or (box.emptied < 0 and entry.time - box.seen <= _DAY)
    if place >= 0 and (fresh or replaces):
        marks = 0 if box.seen >= entry.time else IF_NEW | (GIVEN if replaces else 0)
        _sight(yard, entry, child, int64(INSIDE), place, marks)


@leaf
def _take_units(yard: Yard, entry: Row, parent: int, wanted: int, kind: int) -> int:
    """Takes `wanted` units of the entry's product out of its lots. Gives how many there were."""
    child, held = int64(yard.links[parent, FIRST_CHILD]), 0
    while child >= 0:
        lot, following = yard.nodes[child], int64(yard.links[child, NEXT])
        if lot.role == LOT and lot.product == entry.product and lot.packed <= entry.time:
            held += lot.units
            units = min(wanted, int64(lot.units))
            if units:
                _emit(yard, entry, lot, kind, units, int64(0), int64(0))
                wanted, lot.units = wanted - units, lot.units - units
            if lot.units == 0:
                _detach(yard, child, entry.time)
        child = following
    return held


@leaf
def _pack(yard: Yard, entry: Row, child: int, parent: int, replaces: bool) -> None:
    node = yard.nodes[child]
    if entry.kind == PACK_CONTAINER:
        if entry.product and node.role == BOX:
            node.product, node.units = entry.product, entry.quantity
    elif entry.kind == PACK_ITEM:
        node.role, node.product, node.units = ITEM, entry.product, 0
    else:
        if node.role == LOT:
            return  # this very pack was applied before
        if entry.kind == PACKED_UNITS:
            held = _take_units(yard, entry, parent, int64(0), int64(RELEASE))
            if held == entry.quantity:
                return
            _take_units(yard, entry, parent, held, int64(RELEASE))
        if entry.quantity == 0:
            return
        node.role, node.product, node.units = LOT, entry.product, entry.quantity
    _put_in(yard, entry, child, parent, replaces)


@leaf
def _empty(yard: Yard, entry: Row, parent: int) -> None:
    box, kind, zero = yard.nodes[parent], int64(LOOSEN), int64(0)
    if entry.time < box.emptied:
        return
    if box.role == BOX and box.product:
        _emit(yard, entry, box, kind, int64(2**31 - 1), zero, zero)
    child = int64(yard.links[parent, FIRST_CHILD])
    while child >= 0:
        node, following = yard.nodes[child], int64(yard.links[child, NEXT])
        if node.packed <= entry.time:
            if node.role == LOT:
                _emit(yard, entry, node, kind, int64(node.units), zero, zero)
            _detach(yard, child, entry.time)
        child = following
    box.role, box.emptied, box.place = KNOWN_BOX, entry.time, -1


@kernel
def follow(yard: Yard, entries: Array, tags: Array, parents: Array, replaced: Array) -> None:
    """Applies `entries`, whose tags and parents have these node numbers.

    `replaced` is scratch: by node, the time at which its contents replaced its `packs` units.
    """
    for index in range(len(entries)):
        entry, tag, parent = entries[index], int64(tags[index]), int64(parents[index])
        box = yard.nodes[parent]
        if entry.marks & FOLDED:
            continue
        if is_read(entry):
            if entry.product and yard.nodes[tag].role == BOX:
                yard.nodes[tag].product, yard.nodes[tag].units = entry.product, entry.quantity
            _sight(yard, entry, tag, int64(entry.kind), int64(entry.place), int64(entry.marks))
        elif entry.kind == PACK:
            if box.role == BOX and box.product and box.place >= 0 and box.seen < entry.time:
                _emit(yard, entry, box, int64(DISCARD), int64(0), int64(0), int64(0))
                replaced[parent] = entry.time
            box.role, box.filled = KNOWN_BOX, max(box.filled, entry.time)
        elif entry.kind <= PACKED_UNITS:
            _pack(yard, entry, tag, parent, replaced[parent] == entry.time)
        elif entry.kind == UNPACK:
            _empty(yard, entry, parent)
        elif entry.kind != UNPACK_TAG:
            _take_units(yard, entry, parent, int64(entry.quantity), int64(LOOSEN))
        elif yard.links[tag, PARENT] == parent and yard.nodes[tag].packed <= entry.time:
            _detach(yard, tag, entry.time)
