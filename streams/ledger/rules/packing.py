"""Rule 7, compiled: follows what is in what, and turns a container's reads into reads of its contents."""

from typing import NamedTuple

from streams import records as kinds
from streams.arrays import Array, Int32, Int64, Row, Table
from streams.jit import int64, kernel, leaf
from streams.ledger.book import is_past_main
from streams.ledger.params import Params
from streams.ledger.rows import (
    APPLIED,
    CARRIED,
    CONTAINER,
    IF_NEW,
    ITEM,
    LONG_AGO,
    LOT,
    MOST_UNITS,
    OVERRULED,
    REPLACES_CASE,
    SEALED,
    Entry,
    Node,
)

NO_NODE = -1
_DAY = 86_400 * 10**6


class Links(Row):
    """A node's neighbours, by their rows."""

    parent: Int32
    first_child: Int32
    next: Int32
    previous: Int32


class Instants(Row):
    """What events at one time must know of each other: when these last happened to a node."""

    opened: Int64  # its contents replaced its `packs` units
    refilled: Int64  # it was packed while it held something
    put_back: Int64  # it was packed into what held it already


class ContainerTree(NamedTuple):
    nodes: Table[Node]
    links: Table[Links]
    instants: Table[Instants]
    output: Table[Entry]  # for the products' journals
    produced: Array  # one number: how many entries, which may be more than `output` has room for
    params: Params


class _Effect(NamedTuple):
    """What an entry for a product's journal says."""

    kind: int
    place: int
    marks: int


@kernel
def link(links: Table[Links], parents: Array) -> None:
    for child in range(len(parents)):
        if parents[child] != NO_NODE:
            _attach(links, child, parents[child])


@leaf
def _attach(links: Table[Links], child: int, parent: int) -> None:
    sibling = links[parent].first_child
    links[child].parent, links[child].next, links[child].previous = parent, sibling, NO_NODE
    links[parent].first_child = child
    if sibling != NO_NODE:
        links[sibling].previous = child


@leaf
def _detach(tree: ContainerTree, child: int, time: int) -> None:
    links, own = tree.links, tree.links[child]
    tree.nodes[child].parent, tree.nodes[child].packed = 0, time
    if own.parent == NO_NODE:
        return
    if own.previous != NO_NODE:
        links[own.previous].next = own.next
    else:
        links[own.parent].first_child = own.next
    if own.next != NO_NODE:
        links[own.next].previous = own.previous
    own.parent = NO_NODE


@leaf
def _emit(tree: ContainerTree, cause: Entry, node: Node, units: int, effect: _Effect) -> None:
    if tree.produced[0] < len(tree.output):
        tree.output[tree.produced[0]] = cause
        entry = tree.output[tree.produced[0]]
        entry.tag, entry.product, entry.quantity, entry.ref, entry.parent = (
            node.key,
            node.product,
            units,
            0,
            0,
        )
        entry.kind, entry.place, entry.marks = effect
        if cause.kind not in kinds.READS:
            entry.until, entry.rssi = cause.time, kinds.NO_RSSI
    tree.produced[0] += 1


@leaf
def _emit_take_out(tree: ContainerTree, cause: Entry, node: Node, units: int, kind: int) -> None:
    _emit(tree, cause, node, units, _Effect(kind, int64(0), int64(0)))


@leaf
def _destination(tree: ContainerTree, at: int) -> int:
    """Its own, or that of the innermost container around it that has one."""
    while not tree.nodes[at].destination and tree.links[at].parent != NO_NODE:
        at = tree.links[at].parent
    return tree.nodes[at].destination


@leaf
def _is_goods(node: Node) -> bool:
    return node.product != 0 and (node.role == ITEM or (node.role != CONTAINER and node.units > 0))


@leaf
def _read_all(tree: ContainerTree, cause: Entry, top: int, read: _Effect) -> None:
    """Reads `top` and all that it holds, depth first."""
    links, at = tree.links, top
    while True:
        node = tree.nodes[at]
        inside = at == top or node.packed <= cause.time
        if inside:
            if _is_goods(node):
                marks = read.marks | (CARRIED if at != top else 0)
                _emit(tree, cause, node, node.units, _Effect(read.kind, read.place, marks))
                if (
                    not cause.destination
                    and tree.params.chain.branches
                    and tree.produced[0] <= len(tree.output)
                ):
                    tree.output[tree.produced[0] - 1].destination = _destination(tree, at)
            latest = not node.located if read.marks & IF_NEW else cause.until >= node.seen
            if latest and not read.marks & OVERRULED and read.kind not in kinds.REMOVALS:
                node.place, node.located = read.place, True
                node.destination *= not tree.params.places[read.place].is_store
                node.seen = max(node.seen, cause.until if cause.kind in kinds.READS else cause.time - 1)
        if inside and links[at].first_child != NO_NODE:
            at = links[at].first_child
            continue
        while at != top and links[at].next == NO_NODE:
            at = links[at].parent
        if at == top:
            return
        at = links[at].next


@leaf
def _put_in(tree: ContainerTree, entry: Entry, child: int, parent: int) -> None:
    node, container = tree.nodes[child], tree.nodes[parent]
    if child == parent or entry.time < max(node.packed, container.emptied):
        return
    if tree.links[child].parent == parent and node.packed < entry.time and not entry.marks & kinds.PARTIAL:
        tree.instants[child].put_back = entry.time
    ancestor = parent
    while tree.links[ancestor].parent != NO_NODE:
        if tree.links[ancestor].parent == child:  # it cannot be in what it holds: the later word stands
            _detach(tree, ancestor, entry.time)
        else:
            ancestor = tree.links[ancestor].parent
    _detach(tree, child, entry.time)
    _attach(tree.links, child, parent)
    node.parent, node.destination = container.key, entry.destination or node.destination
    if not container.located:
        return
    # A container that goes round may have come back unread, so a place past main must be a fresh one.
    fresh = container.emptied == LONG_AGO and entry.time - container.seen <= _DAY
    replaces = tree.instants[parent].opened == entry.time
    if fresh or replaces or not is_past_main(tree.params, container.place):
        marks = 0 if container.seen >= entry.time else IF_NEW | (REPLACES_CASE if replaces else 0)
        _read_all(tree, entry, child, _Effect(int64(kinds.INSIDE), int64(container.place), int64(marks)))


@leaf
def _take_units(tree: ContainerTree, entry: Entry, parent: int, wanted: int, kind: int) -> int:
    """Takes `wanted` of its units of the entry's product that have no tag. Gives how many there were."""
    case = tree.nodes[parent]
    own = case.units if case.role == SEALED and case.product == entry.product else 0
    held = own + _take_lots(tree, entry, parent, 0, kind, entry.time)
    wanted -= _take_lots(tree, entry, parent, wanted, kind, entry.time - 1)  # before what has just gone in
    if wanted > 0 and own:
        _emit_take_out(tree, entry, case, min(wanted, own), kind)
        case.units = max(own - wanted, 0)
    _take_lots(tree, entry, parent, max(wanted - own, 0), kind, entry.time)
    return held


@leaf
def _take_lots(tree: ContainerTree, entry: Entry, parent: int, wanted: int, kind: int, packed_by: int) -> int:
    child, held = tree.links[parent].first_child, 0
    while child != NO_NODE:
        lot, following = tree.nodes[child], tree.links[child].next
        if lot.role == LOT and lot.product == entry.product and lot.packed <= packed_by:
            held += lot.units
            units = min(wanted, lot.units)
            if units:
                _emit_take_out(tree, entry, lot, units, kind)
                wanted, lot.units = wanted - units, lot.units - units
            if lot.units == 0:
                _detach(tree, child, entry.time)
        child = following
    return held


@leaf
def _pack_units(tree: ContainerTree, entry: Entry, child: int, parent: int) -> None:
    node, units = tree.nodes[child], int64(entry.quantity)
    if node.role == LOT:
        return  # this very pack was applied before
    if entry.kind == kinds.PACKED_UNITS:
        held = _take_units(tree, entry, parent, 0, kinds.REPLACE_LOT)
        if entry.marks & kinds.PARTIAL or held == units:
            units -= held
        else:
            _take_units(tree, entry, parent, held, kinds.REPLACE_LOT)
    if units > 0:
        node.role, node.product, node.units = LOT, entry.product, units
        _put_in(tree, entry, child, parent)


@leaf
def _sight(tree: ContainerTree, entry: Entry, child: int, parent: int) -> None:
    """A tag that turns up in a container is first taken to be some of its units that had none."""
    holder, container = tree.links[child].parent, tree.nodes[parent]
    while holder != NO_NODE and holder != parent:
        holder = tree.links[holder].parent
    if holder == parent or entry.time < max(tree.nodes[child].packed, container.emptied):
        return
    named = _take_units(tree, entry, parent, max(entry.quantity, 1), kinds.REPLACE_LOT) > 0
    if named and container.located:
        _read_all(tree, entry, child, _Effect(int64(kinds.NAME_UNITS), int64(container.place), int64(IF_NEW)))
    if named or not entry.marks & kinds.COMING_OUT:
        _put_in(tree, entry, child, parent)


@leaf
def _recognise(node: Node, entry: Entry) -> None:
    """An item's entry has a product and no quantity, and a case's has both."""
    if entry.product and not entry.quantity:
        node.role, node.product, node.units = ITEM, entry.product, 0
    elif entry.product and node.role == SEALED and not node.product:
        node.product, node.units = entry.product, entry.quantity


@leaf
def _begin_packing(tree: ContainerTree, entry: Entry, parent: int) -> None:
    node, instants = tree.nodes[parent], tree.instants[parent]
    node.destination = entry.destination or node.destination
    if entry.marks & kinds.PARTIAL:
        _recognise(node, entry)
        node.role = node.role if entry.product else CONTAINER
        node.filled = node.filled if node.filled > node.emptied else max(node.filled, entry.time)
        return
    if node.role == SEALED and node.product and node.located and node.seen < entry.time:
        _emit_take_out(tree, entry, node, 0, kinds.OPEN_CASE)
        instants.opened = entry.time
    if node.emptied < node.filled < entry.time:
        instants.refilled = entry.time
    node.role, node.filled = CONTAINER, max(node.filled, entry.time)


@leaf
def _empty(tree: ContainerTree, entry: Entry, parent: int) -> None:
    """One that is emptied and filled again at one time keeps what it was filled with."""
    container, refilled = tree.nodes[parent], tree.instants[parent].refilled == entry.time
    if entry.time < container.emptied:
        return
    if container.role == SEALED and container.product:
        _emit_take_out(tree, entry, container, MOST_UNITS, kinds.TAKE_FROM_LOT)
    child = tree.links[parent].first_child
    while child != NO_NODE:
        node, following = tree.nodes[child], tree.links[child].next
        if node.packed < entry.time or (node.packed == entry.time and not refilled):
            if node.role == LOT:
                _emit_take_out(tree, entry, node, node.units, kinds.TAKE_FROM_LOT)
            _detach(tree, child, entry.time)
        child = following
    if not refilled:
        container.role, container.emptied, container.located = CONTAINER, entry.time, False
        container.destination = 0


@leaf
def _take_tag(tree: ContainerTree, entry: Entry, child: int, parent: int) -> None:
    inside = tree.links[child].parent == parent and tree.nodes[child].packed <= entry.time
    if inside and tree.instants[child].put_back != entry.time:
        _detach(tree, child, entry.time)


@kernel
def apply_entries(tree: ContainerTree, entries: Table[Entry], tags: Array, parents: Array) -> None:
    """`tags` and `parents` give each entry's two nodes."""
    for index in range(len(entries)):
        entry, tag, parent = entries[index], tags[index], parents[index]
        if entry.marks & APPLIED:
            continue
        as_told = _Effect(int64(entry.kind), int64(entry.place), int64(entry.marks))
        if entry.kind in kinds.READS:
            _recognise(tree.nodes[tag], entry)
            _read_all(tree, entry, tag, as_told)
        elif entry.kind in kinds.REMOVALS:
            _recognise(tree.nodes[parent], entry)
            if tree.nodes[parent].packed <= entry.time:
                _detach(tree, parent, entry.time)
            _read_all(tree, entry, parent, as_told)
        elif entry.kind == kinds.PACK:
            _begin_packing(tree, entry, parent)
        elif entry.kind in (kinds.PACK_UNITS, kinds.PACKED_UNITS):
            _pack_units(tree, entry, tag, parent)
        elif entry.kind in kinds.PACKS:
            _recognise(tree.nodes[tag], entry)
            if entry.marks & kinds.PARTIAL:
                _sight(tree, entry, tag, parent)
            else:
                _put_in(tree, entry, tag, parent)
        elif entry.kind == kinds.UNPACK:
            _empty(tree, entry, parent)
        elif entry.kind == kinds.UNPACK_UNITS:
            _take_units(tree, entry, parent, entry.quantity, kinds.TAKE_FROM_LOT)
        else:
            _take_tag(tree, entry, tag, parent)
