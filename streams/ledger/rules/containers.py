"""Rule 7: pallets and cases. They may hold any product, so they are followed once for the whole partition."""

from dataclasses import dataclass, field

import numpy as np

from schemas.topology import SUPPLY
from streams.arrays import Table, copied, empty, joined
from streams.ledger.journal.dedup import Grid, compact_runs, merge_repeats
from streams.ledger.journal.hashing import number
from streams.ledger.journal.order import count_before, distinct, ordered, split
from streams.ledger.params import Cutoffs, Params
from streams.ledger.rows import CONTAINER, ITEM, LONG_AGO, LOT, SEALED, Entry, Node
from streams.ledger.rules.cross_reads import lookback, overrule_cross_reads
from streams.ledger.rules.packing import NO_NODE, ContainerTree, Links, apply_entries, link
from streams.records import PACK, PACK_UNITS, PACKED_UNITS, PACKS, READS, UNPACK, of_kind

_STORED = 4  # goods may wait before or in main for this many times `retire`, and stay packed
_TIMES = "seen", "packed", "filled", "emptied"


@dataclass
class Containers:
    nodes: Table[Node] = field(default_factory=Node.table)  # as of the final periods
    # The journal.
    reads: Table[Entry] = field(default_factory=Entry.table)
    events: Table[Entry] = field(default_factory=Entry.table)  # packs, unpacks, and reads that have an id
    lookback: Table[Entry] = field(default_factory=Entry.table)

    def file(self, entries: Table[Entry], grid: Grid) -> None:
        plain = of_kind(entries, READS) & (entries["ref"] == 0)
        if plain.any():
            before, after = split(self.reads, grid.cell_start(int(entries["time"][plain].min())))
            self.reads = joined(before, merge_repeats(joined(after, entries[plain]), grid))
        if not plain.all():
            self.events = distinct(joined(self.events, _with_lots_named(entries[~plain])))

    def close(self, cutoffs: Cutoffs, params: Params) -> Table[Entry]:
        """What containers did to products, in the periods that become final and in the open ones."""
        if not len(self.nodes) + len(self.reads) + len(self.events):
            return Entry.table()
        earlier, rest = split(self.reads, cutoffs.last_start)
        last, later = split(rest, cutoffs.now)
        self.reads = joined(earlier, compact_runs(last, params.chain.cross_read_window), later)
        journal = (part[: count_before(part, cutoffs.now)] for part in (self.reads, self.events))
        entries = _with_cases_packed_early(ordered(joined(self.lookback, *journal)), self.nodes)
        _, self.reads = split(self.reads, cutoffs.final_until)
        _, self.events = split(self.events, cutoffs.final_until)
        return self._apply(entries, cutoffs, params)

    def _apply(self, entries: Table[Entry], cutoffs: Cutoffs, params: Params) -> Table[Entry]:
        known, size, final = len(self.nodes), len(entries), count_before(entries, cutoffs.final_until)
        keys = np.concatenate([self.nodes["key"], self.nodes["parent"], entries["tag"], entries["parent"]])
        numbers, count = number(keys)
        _, packed_in, tags, parents = np.split(numbers, [known, 2 * known, 2 * known + size])
        overrule_cross_reads(params, entries, tags, count)
        nodes = Node.table(count)
        nodes["key"][numbers] = keys
        for name in _TIMES:
            nodes[name] = LONG_AGO
        nodes[:known] = self.nodes
        room = size + 2 * count
        while True:  # again, if the guess at the room was too low
            tree = _new_tree(nodes, room, params)
            link(tree.links, np.where(self.nodes["parent"] == 0, NO_NODE, packed_in))
            apply_entries(tree, entries[:final], tags[:final], parents[:final])
            final_nodes = _still_needed(tree.nodes, cutoffs, params)
            apply_entries(tree, entries[final:], tags[final:], parents[final:])
            if (produced := int(tree.produced[0])) <= room:
                break
            room = produced
        self.nodes = final_nodes
        self.lookback = lookback(entries[:final], cutoffs.final_until - params.chain.cross_read_window)
        return tree.output[:produced]


def _new_tree(nodes: Table[Node], room: int, params: Params) -> ContainerTree:
    links = Links.table(len(nodes))
    links[:] = NO_NODE
    opened, produced = np.full(len(nodes), LONG_AGO), np.zeros(1, np.int64)
    return ContainerTree(copied(nodes), links, opened, empty(room, Entry.DTYPE), produced, params)


def _with_lots_named(events: Table[Entry]) -> Table[Entry]:
    """A lot is known by the pack that made it, so that a repeat of the pack makes no second one."""
    pack = np.where(events["ref"] != 0, events["ref"], events["time"].astype(np.uint64))
    key = events["parent"]
    for part in (events["product"], pack, events["quantity"].astype(np.uint64)):
        key = (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + part
    events["tag"] = np.where(of_kind(events, (PACK_UNITS, PACKED_UNITS)), key, events["tag"])
    return events


def _with_cases_packed_early(entries: Table[Entry], nodes: Table[Node]) -> Table[Entry]:
    """Moves a case's first pack back to its first read, so that it never counts beside its contents."""
    cases = entries[of_kind(entries, READS) & (entries["quantity"] > 0) & (entries["marks"] == 0)]
    whole = entries[of_kind(entries, (PACK, UNPACK))]  # every partition has these
    if not len(cases) or not len(whole):
        return entries
    keys, first = np.unique(cases["tag"], return_index=True)
    parents, earliest = np.unique(whole["parent"], return_index=True)
    opening, touching = whole[earliest], np.flatnonzero(np.isin(entries["parent"], parents))
    which = np.searchsorted(parents, entries["parent"][touching])
    case = np.minimum(np.searchsorted(keys, parents), len(keys) - 1)
    read = cases["time"][first[case]]
    early = (keys[case] == parents) & (opening["kind"] == PACK) & (read < opening["time"])
    early &= ~np.isin(parents, nodes["key"])
    moved = early[which] & (entries["time"][touching] == opening["time"][which])
    moved &= of_kind(entries, PACKS)[touching]
    entries["time"][touching[moved]] = entries["until"][touching[moved]] = read[which][moved]
    return ordered(entries)


def _still_needed(nodes: Table[Node], cutoffs: Cutoffs, params: Params) -> Table[Node]:
    """Rule 10 for containers: those that nothing has touched for long are forgotten."""
    idle = cutoffs.final_until - np.maximum.reduce([nodes[name] for name in _TIMES])
    retire = cutoffs.final_until - cutoffs.retired_until
    role, packed = nodes["role"], nodes["parent"] != 0
    past_main = nodes["located"] & (params.places["lane"][nodes["place"]] != SUPPLY)
    goods = ((role == ITEM) | (role == LOT)) & packed
    lasting = (role == CONTAINER) | ((role == SEALED) & packed) | (goods & ~past_main)
    passing = goods | (role == LOT) | ((role == SEALED) & (nodes["product"] != 0))
    needed = (lasting & (idle <= _STORED * retire)) | (passing & (idle <= retire))
    return nodes[(nodes["key"] != 0) & needed]
