"""Rule 7: pallets and cases. They may hold any product, so they are followed once for the whole partition."""

from dataclasses import dataclass, field

import numpy as np

from schemas.topology import SUPPLY
from streams.arrays import Array, Table, copied, empty, joined
from streams.ledger.journal.dedup import Grid, compact_runs, merge_repeats
from streams.ledger.journal.hashing import number
from streams.ledger.journal.order import count_before, distinct, ordered, split
from streams.ledger.params import Cutoffs, Params
from streams.ledger.rows import (
    APPLIED,
    CARRIED,
    CONTAINER,
    ITEM,
    LONG_AGO,
    LOT,
    NODE_TIMES,
    SEALED,
    Entry,
    Node,
)
from streams.ledger.rules.cross_reads import lookback, overrule_cross_reads
from streams.ledger.rules.packing import NO_NODE, ContainerTree, Instants, Links, apply_entries, link
from streams.records import (
    PACK,
    PACK_CONTAINER,
    PACK_ITEM,
    PACK_UNITS,
    PACKED_UNITS,
    PACKS,
    PARTIAL,
    PORTAL,
    READS,
    SCRAP,
    TAKE_FROM_LOT,
    UNPACK,
    UNPACKS,
    of_kind,
)

_STORED = 4  # goods may wait before or in main for this many times `retire`, and stay packed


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
        entries = _with_cases_sighted_early(ordered(joined(self.lookback, *journal)), self.nodes)
        entries = _with_emptied_scrapped_last(_with_cases_packed_early(entries, self.nodes))
        _, self.reads = split(self.reads, cutoffs.final_until)
        _, self.events = split(self.events, cutoffs.final_until)
        return _with_repacks_last(self._apply(entries, cutoffs, params), entries)

    def _apply(self, entries: Table[Entry], cutoffs: Cutoffs, params: Params) -> Table[Entry]:
        known, size, final = len(self.nodes), len(entries), count_before(entries, cutoffs.final_until)
        keys = np.concatenate([self.nodes["key"], self.nodes["parent"], entries["tag"], entries["parent"]])
        numbers, count = number(keys)
        _, packed_in, tags, parents = np.split(numbers, [known, 2 * known, 2 * known + size])
        overrule_cross_reads(params, entries, tags, count)
        nodes = Node.table(count)
        nodes["key"][numbers] = keys
        for name in NODE_TIMES:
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
    instants, produced = Instants.table(len(nodes)), np.zeros(1, np.int64)
    instants[:] = LONG_AGO
    return ContainerTree(copied(nodes), links, instants, empty(room, Entry.DTYPE), produced, params)


def _mixed(key: Array, *parts: Array) -> Array:
    for part in parts:
        key = (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + part.astype(np.uint64)
    return key


def _with_lots_named(events: Table[Entry]) -> Table[Entry]:
    """A lot is known by the pack that made it, so that a repeat of the pack makes no second one."""
    pack = np.where(events["ref"] != 0, events["ref"], events["time"].astype(np.uint64))
    key = _mixed(events["parent"], events["product"], pack, events["quantity"])
    events["tag"] = np.where(of_kind(events, (PACK_UNITS, PACKED_UNITS)), key, events["tag"])
    return events


def _filling_or_emptying(entries: Table[Entry]) -> Table[Entry]:
    """Every partition has these."""
    return entries[of_kind(entries, (PACK, UNPACK)) & (entries["marks"] & PARTIAL == 0)]


def _first_times(keys: Array, times: Array, wanted: Array) -> Array:
    """When each of `wanted` first appears among `keys`, which are in order of time; or never."""
    known, first = np.unique(np.append(keys, wanted), return_index=True)
    return np.append(times, np.full(len(wanted), -LONG_AGO))[first[np.searchsorted(known, wanted)]]


def _with_cases_sighted_early(entries: Table[Entry], nodes: Table[Node]) -> Table[Entry]:
    """What turns up in a sealed case was in it from its first mention, and so never counts beside it."""
    rows = np.flatnonzero(
        of_kind(entries, (PACK, PACK_CONTAINER, PACK_ITEM)) & (entries["marks"] & PARTIAL != 0)
    )
    if not len(rows):
        return entries
    parents, times, whole = entries["parent"][rows], entries["time"][rows], _filling_or_emptying(entries)
    cases = entries[of_kind(entries, (*READS, PACK_CONTAINER)) & (entries["quantity"] > 0)]
    cases = cases[cases["marks"] & APPLIED == 0]
    mentioned = _first_times(cases["tag"], cases["time"], parents)
    sealed = (times <= _first_times(whole["parent"], whole["time"], parents)) & ~np.isin(
        parents, nodes["key"]
    )
    early = sealed & (mentioned <= times)
    entries["time"][rows[early]] = entries["until"][rows[early]] = mentioned[early] - 1
    return ordered(entries)


def _with_emptied_scrapped_last(entries: Table[Entry]) -> Table[Entry]:
    """A case that is scrapped as it is unpacked waits a microsecond, so as not to take what comes out."""
    scrapped = np.flatnonzero(entries["kind"] == SCRAP)
    if not len(scrapped):
        return entries
    when = _mixed(entries["parent"], entries["time"])
    unpacked = when[of_kind(entries, UNPACKS)]
    waits = scrapped[np.isin(when[scrapped], unpacked) & (entries["time"][scrapped] % 1000 != 999)]
    entries["time"][waits] = entries["until"][waits] = entries["time"][waits] + 1
    return ordered(entries)


def _with_repacks_last(output: Table[Entry], entries: Table[Entry]) -> Table[Entry]:
    """What is packed while units of its product are unpacked waits a microsecond, so as to take those."""
    taken = output["kind"] == TAKE_FROM_LOT
    if not taken.any():
        return output
    packs = entries[of_kind(entries, PACKS) & np.isin(entries["time"], output["time"][taken])]
    if len(packs):
        fresh = np.isin(_mixed(output["tag"], output["time"]), _mixed(packs["tag"], packs["time"]))
        when = _mixed(output["product"], output["time"])
        waits = fresh & (output["kind"] >= PORTAL) & np.isin(when, when[taken & ~fresh])
        output["time"][waits & (output["time"] % 1000 != 999)] += 1  # never into the next period
        output["until"] = np.maximum(output["until"], output["time"])
    return output


def cases_beside_items(entries: Table[Entry], cutoffs: Cutoffs, params: Params) -> int:
    """The units of the last period's sealed cases that passed with half as many loose items, or more."""
    reads = entries[count_before(entries, cutoffs.last_start) :]
    reads = reads[of_kind(reads, READS)]
    carried = reads["marks"] & CARRIED != 0
    if not len(cases := reads[(reads["quantity"] > 0) & ~carried]):
        return 0
    items = reads[(reads["quantity"] == 0) & ~np.isin(reads["tag"], reads["tag"][carried])]
    passed, at = ((each["place"].astype(np.int64) << 47) + each["time"] for each in (items, cases))
    passed, window = np.sort(passed), params.chain.cross_read_window
    beside = np.searchsorted(passed, at + window, "right") - np.searchsorted(passed, at - window)
    cases = cases[2 * beside >= cases["quantity"]]
    return int(cases["quantity"][np.unique(cases["tag"], return_index=True)[1]].sum())


def _with_cases_packed_early(entries: Table[Entry], nodes: Table[Node]) -> Table[Entry]:
    """Moves a case's first pack back to its first read, so that it never counts beside its contents."""
    cases = entries[of_kind(entries, READS) & (entries["quantity"] > 0) & (entries["marks"] & APPLIED == 0)]
    whole = _filling_or_emptying(entries)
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
    moved &= (of_kind(entries, PACKS) & (entries["marks"] & PARTIAL == 0))[touching]
    entries["time"][touching[moved]] = entries["until"][touching[moved]] = read[which][moved]
    return ordered(entries)


def _still_needed(nodes: Table[Node], cutoffs: Cutoffs, params: Params) -> Table[Node]:
    """Rule 10 for containers: those that nothing has touched for long are forgotten."""
    idle = cutoffs.final_until - np.maximum.reduce([nodes[name] for name in NODE_TIMES])
    retire = cutoffs.final_until - cutoffs.retired_until
    role, packed = nodes["role"], nodes["parent"] != 0
    past_main = nodes["located"] & (params.places["lane"][nodes["place"]] != SUPPLY)
    goods = ((role == ITEM) | (role == LOT)) & packed
    lasting = (role == CONTAINER) | ((role == SEALED) & packed) | (goods & ~past_main)
    passing = goods | (role == LOT) | ((role == SEALED) & (nodes["product"] != 0))
    needed = (lasting & (idle <= _STORED * retire)) | (passing & (idle <= retire))
    return nodes[(nodes["key"] != 0) & needed]
