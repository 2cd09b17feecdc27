"""What a state holds of one tag or one product, for people to look at. Nothing here changes it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streams import records as kinds
from streams.arrays import Array, Table, joined
from streams.core.state import State
from streams.ledger.journal.records import of_place_events, of_rows, of_transactions
from streams.ledger.rows import LONG_AGO, LOT, Node
from streams.ledger.rules.tag_states import SEEN
from streams.records import RECORD, Records, of_kind

_DEEPEST = 6  # containers within containers
_FOR_EVER = -LONG_AGO
_INTO = kinds.PACK_CONTAINER, kinds.PACK_ITEM


class Settled(NamedTuple):
    """Where the final periods have left a tag."""

    place: int
    time: int
    state: int


class Way(NamedTuple):
    settled: Settled | None
    records: Records  # of the open periods; a read of another tag is its container's
    inside: bool
    holds: Counter[int]  # units, by the key of each of this partition's products


class Changes(NamedTuple):
    since: int | None  # the start of the period that was decided last
    records: Records  # a read with no product is of a container that has held it


def way_of(state: State, tag: int, product: int) -> Way:
    """`product` is 0 for a container that names none."""
    nodes, events = state.ledger.containers.nodes, of_rows(state.ledger.containers.events)
    reads = joined(_container_reads(state), _item_reads(state, product))
    own = (events["tag"] == tag) & ~of_kind(events, kinds.READS)
    own |= (events["parent"] == tag) & of_kind(events, (kinds.PACK, kinds.UNPACK, *kinds.REMOVALS))
    records = joined(events.compress(own), *_reads_during(tag, LONG_AGO, _FOR_EVER, reads, nodes, events))
    inside = any(until == _FOR_EVER for *_, until in _stays(tag, nodes, events))
    partitions, held = len(state.pool.latest), _contents(tag, nodes, events)
    holds = Counter({key: units for key, units in held.items() if key % partitions == state.partition})
    return Way(_settled(state, tag, product), records, inside, holds)


def changes_of(state: State, product: int) -> Changes:
    """Of events that came late, only those of uploads and those older than the open periods can be told."""
    ledger, calendar = state.ledger, state.upcoming_chain().calendar
    events, reads = of_rows(ledger.containers.events), _container_reads(state)
    packing = events.compress((events["product"] == product) & ~of_kind(events, kinds.READS))
    holders = _holders(product, ledger.containers.nodes, events)
    reads = reads.compress((reads["product"] == product) | np.isin(reads["tag"], holders))
    rounds = ledger.place_events.compress(ledger.place_events["kind"] == kinds.ROUND)
    parts = [packing, reads, _item_reads(state, product), of_place_events(rounds)]
    if product in ledger.products:
        parts.append(of_transactions(ledger.products[product].stated(), product))
    records = joined(*parts)
    if state.next_period == state.first_period:
        return Changes(None, records)
    since, times = calendar.start_of(state.next_period - 1), records["time"]
    late = times < calendar.start_of(ledger.open_from)
    for kept in (each for each in state.uploads.kept if each.upload and each.came == state.next_period):
        sent = kept.records
        late |= np.isin(
            _outline(records), _outline(sent.compress((sent["product"] == 0) | (sent["product"] == product)))
        )
    return Changes(since, records.compress((times >= since) | late))


def _outline(records: Records) -> Array:
    return records["time"] * 31 + records["kind"] + records["place"].astype(np.int64) * 2**56


def _uploaded_reads(state: State) -> Iterator[Records]:
    return state.uploads.open_reads(state.ledger, state.upcoming_chain(), state.next_period)


def _container_reads(state: State) -> Records:
    containers = state.ledger.containers
    named = containers.events.compress(of_kind(containers.events, kinds.READS))
    uploaded = (
        each.compress((each["product"] == 0) | (each["quantity"] != 0)) for each in _uploaded_reads(state)
    )
    return joined(of_rows(containers.reads), of_rows(named), *uploaded)


def _item_reads(state: State, product: int) -> Records:
    parts = [np.empty(0, RECORD)]
    if own := state.ledger.products.get(product):
        parts += of_rows(own.table("reads"), product), of_rows(own.named_reads, product)
    for each in _uploaded_reads(state) if product else ():
        parts.append(each.compress((each["product"] == np.uint64(product)) & (each["quantity"] == 0)))
    return joined(*parts)


def _settled(state: State, tag: int, product: int) -> Settled | None:
    if own := state.ledger.products.get(product):
        tags = own.table("tags")
        if len(tags := tags.compress(tags["key"] == tag)):
            return Settled(
                *(int(each[0]) for each in (own.shape.places[tags["place"]], tags["seen"], tags["state"]))
            )
    nodes = state.ledger.containers.nodes
    found = nodes.compress((nodes["key"] == tag) & nodes["located"])
    return Settled(found[0].place, found[0].seen, SEEN) if len(found) else None


def _stays(tag: int, nodes: Table[Node], events: Records) -> Iterator[tuple[int, int, int]]:
    """Each container that it has been in, from when and until when."""
    packs = events.compress((events["tag"] == tag) & of_kind(events, _INTO))
    first = [(parent, LONG_AGO) for parent in nodes["parent"][nodes["key"] == tag].tolist() if parent]
    for parent, since in [*first, *packs[["parent", "time"]].tolist()]:
        moved = (events["tag"] == tag) & of_kind(events, (*_INTO, kinds.UNPACK_TAG))
        ends = events["time"][moved | ((events["parent"] == parent) & (events["kind"] == kinds.UNPACK))]
        yield parent, since, int(ends[ends > since].min(initial=_FOR_EVER))


def _reads_during(
    tag: int, since: int, until: int, reads: Records, nodes: Table[Node], events: Records, depth: int = 0
) -> Iterator[Records]:
    yield reads.compress((reads["tag"] == tag) & (reads["time"] >= since) & (reads["time"] <= until))
    for parent, packed, unpacked in _stays(tag, nodes, events) if depth < _DEEPEST else ():
        yield from _reads_during(
            parent, max(since, packed), min(until, unpacked), reads, nodes, events, depth + 1
        )


def _holders(product: int, nodes: Table[Node], events: Records) -> Array:
    """The containers that hold some of it, or have done so in the open periods."""
    keys, parents = np.append(nodes["key"], events["tag"]), np.append(nodes["parent"], events["parent"])
    found = parents[np.append(nodes["product"], events["product"]) == product]
    for _ in range(_DEEPEST):
        found = np.union1d(found, parents[np.isin(keys, found[found > 0])])
    return found[found > 0]


def _contents(tag: int, nodes: Table[Node], events: Records, depth: int = 0) -> Counter[int]:
    """Units by product, at any depth."""
    children, units = {}, Counter[int]()
    for node in (nodes[row] for row in np.flatnonzero(nodes["parent"] == tag).tolist()):
        if node.role == LOT:
            units[int(node.product)] += node.units
        else:
            children[int(node.key)] = int(node.product), node.units
    packed = events["tag"][(events["parent"] == tag) & of_kind(events, _INTO)]
    moved = np.isin(events["tag"], np.append(packed, np.array([*children], np.uint64))) & of_kind(
        events, _INTO
    )
    for each in events.compress((events["parent"] == tag) | moved):
        _apply(each, tag, children, units)
    for child, (product, size) in children.items():
        is_item = product and size <= 1
        within = (
            Counter[int]() if is_item or depth == _DEEPEST else _contents(child, nodes, events, depth + 1)
        )
        units += within or Counter({product: max(size, 1)} if product else {})
    return +units


def _apply(event: kinds.Record, tag: int, children: dict[int, tuple[int, int]], units: Counter[int]) -> None:
    child, product = int(event.tag), int(event.product)
    if event.kind == kinds.UNPACK:
        children.clear()
        units.clear()
    elif event.kind == kinds.UNPACK_TAG or event.parent != tag:
        children.pop(child, None)
    elif event.kind in _INTO:
        children[child] = product, event.quantity
    elif event.kind == kinds.PACKED_UNITS:
        units[product] = event.quantity
    elif event.kind in (kinds.PACK_UNITS, kinds.UNPACK_UNITS):
        units[product] += event.quantity if event.kind == kinds.PACK_UNITS else -event.quantity
