"""Pallets and cases. They may hold any product, so they are followed once for the whole partition."""

from dataclasses import dataclass, field

import numpy as np

from streams.arrays import Array, joined
from streams.ledger import packing
from streams.ledger.journal import count_before, distinct, ordered
from streams.ledger.keys import number
from streams.ledger.passages import overrule_cross_reads, witnesses
from streams.ledger.repeats import Grid, condensed, thinned
from streams.ledger.rows import BOX, ENTRY, ITEM, KNOWN_BOX, LONG_AGO, NODE
from streams.records import CHECKOUT, PACK, PACK_UNITS, PACKED_UNITS, PORTAL, UNPACK

_STORED = 4  # goods may wait before or in main for this many times `retire`, and stay packed


def _no_entries() -> Array:
    return np.empty(0, ENTRY)


@dataclass
class Containers:
    nodes: Array = field(default_factory=lambda: np.empty(0, NODE))
    reads: Array = field(default_factory=_no_entries)
    notes: Array = field(default_factory=_no_entries)  # packing, and reads that have an id
    witnesses: Array = field(default_factory=_no_entries)

    def file(self, entries: Array, grid: Grid) -> None:
        plain = _are_reads(entries) & (entries["ref"] == 0)
        if plain.any():
            first = count_before(self.reads, grid.cell_start(int(entries["time"][plain].min())))
            tail = condensed(joined(self.reads[first:], entries[plain]), *grid)
            self.reads = joined(self.reads[:first], tail)
        if not plain.all():
            self.notes = distinct(joined(self.notes, _with_lots_named(entries[~plain])))

    def contents(self, rules: Array, horizon: int, last: int, now: int) -> Array:
        """What containers did to products before `now`. Settles what is before `horizon`.

        `last` is the start of the period that has just ended.
        """
        if not len(self.nodes) + len(self.reads) + len(self.notes):
            return _no_entries()
        settle = int(rules["settle"][0])
        first, end = count_before(self.reads, last), count_before(self.reads, now)
        self.reads = joined(self.reads[:first], thinned(self.reads[first:end], settle), self.reads[end:])
        journal = (part[: count_before(part, now)] for part in (self.reads, self.notes))
        entries = ordered(joined(self.witnesses, *journal))
        entries = _with_cases_packed_early(entries, self.nodes)
        made = self._follow(entries, rules, horizon)
        self.reads = self.reads[count_before(self.reads, horizon) :]
        self.notes = self.notes[count_before(self.notes, horizon) :]
        return made

    def _follow(self, entries: Array, rules: Array, horizon: int) -> Array:
        known, size = len(self.nodes), len(entries)
        keys = np.concatenate([self.nodes["key"], self.nodes["parent"], entries["tag"], entries["parent"]])
        numbers, count = number(keys)
        tags, parents = numbers[2 * known : 2 * known + size], numbers[2 * known + size :]
        settle, split = int(rules["settle"][0]), count_before(entries, horizon)
        overrule_cross_reads(entries, tags, count, settle)
        start = np.zeros(count, NODE)
        start["key"][numbers], start["place"] = keys, -1
        for name in ("seen", "packed", "filled", "emptied"):
            start[name] = LONG_AGO
        start[:known] = self.nodes
        room = size + 2 * count
        while True:
            links, made = np.full((count, 4), -1, np.int32), np.zeros(1, np.int64)
            yard = packing.Yard(start.copy(), links, np.empty(room, ENTRY), made, int(rules["main"][0]))
            packing.link(links, np.where(self.nodes["parent"] == 0, -1, numbers[known : 2 * known]))
            replaced = np.full(count, LONG_AGO)
            packing.follow(yard, entries[:split], tags[:split], parents[:split], replaced)
            settled = _still_needed(yard.nodes, yard.main, horizon, int(rules["retire"][0]))
            packing.follow(yard, entries[split:], tags[split:], parents[split:], replaced)
            if made[0] <= room:
                break
            room = int(made[0])
        self.nodes, self.witnesses = settled, witnesses(entries[:split], horizon - settle)
        return yard.out[: made[0]]


def _are_reads(entries: Array) -> Array:
    return (entries["kind"] >= PORTAL) & (entries["kind"] <= CHECKOUT)


def _with_lots_named(notes: Array) -> Array:
    """A lot is known by the pack that made it, so that a repeat of the pack makes no second one."""
    lots = (notes["kind"] == PACK_UNITS) | (notes["kind"] == PACKED_UNITS)
    event = np.where(notes["ref"] != 0, notes["ref"], notes["time"].astype(np.uint64))
    key = notes["parent"]
    for part in (notes["product"], event, notes["quantity"].astype(np.uint64)):
        key = (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + part
    notes["tag"] = np.where(lots, key, notes["tag"])
    return notes


def _with_cases_packed_early(entries: Array, nodes: Array) -> Array:
    """Moves a case's first pack back to its first read, so that it never counts beside its contents."""
    cases = entries[_are_reads(entries) & (entries["quantity"] > 0) & (entries["marks"] == 0)]
    whole = entries[(entries["kind"] == PACK) | (entries["kind"] == UNPACK)]  # every partition has these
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
    moved &= entries["kind"][touching] <= PACKED_UNITS
    entries["time"][touching[moved]] = entries["until"][touching[moved]] = read[which][moved]
    return ordered(entries)


def _still_needed(nodes: Array, main: int, horizon: int, retire: int) -> Array:
    idle = horizon - np.maximum.reduce([nodes[name] for name in ("seen", "packed", "filled", "emptied")])
    role, packed = nodes["role"], nodes["parent"] != 0
    box = (role == KNOWN_BOX) | ((role == BOX) & packed)
    goods = (role >= ITEM) & packed
    lasting = box | (goods & (nodes["place"] <= main))
    passing = goods | (role > ITEM) | ((role == BOX) & (nodes["product"] != 0))
    return nodes[
        (nodes["key"] != 0) & ((lasting & (idle <= _STORED * retire)) | (passing & (idle <= retire)))
    ]
