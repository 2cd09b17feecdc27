"""One product's book: a settled state, and a journal of all that came after it.

Each close applies the journal afresh, so events count the same whenever and however often they came.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schemas.topology import SUPPLY
from streams.arrays import Array, joined
from streams.ledger import fold, journal
from streams.ledger.ids import once_each, with_settled
from streams.ledger.journal import count_before
from streams.ledger.keys import tag_numbers
from streams.ledger.passages import overrule_cross_reads, witnesses
from streams.ledger.repeats import Grid, condensed, thinned
from streams.ledger.rows import (
    ACCOUNT,
    COMMITMENT,
    DISTRIBUTION,
    ENTRY,
    HISTORY,
    ID,
    LONG_AGO,
    SIGHTING,
    TAG,
    UNKNOWN_STOCK,
)

CONFIRMABLE = 64  # periods before the horizon whose decisions a `confirm` can still name

_NO_ENTRIES = np.empty(0, ENTRY)


class Closing(NamedTuple):
    """One close, as the books of products with the same lanes see it."""

    period: int  # about to be decided
    was_settled: int  # the periods before this one are in the settled state
    settles: int  # and after this close, those before this one
    times: tuple[int, int, int]  # when these start: `settles`, the period that has just ended, `period`
    forgets_ids_until: int
    settle: int
    remember_ids: int
    rules: Array
    settled_tally: Array
    open_tally: Array


class Standing(NamedTuple):
    """A product's books at a period's start."""

    stock: list[int]  # by installation
    on_order: int
    to_ship: int
    under_way: list[list[int]]  # see fold.under_way
    news: list[
        int
    ]  # since the last close: units of lapsed orders and shipments, units written off, late events
    history: Array


def _blank_history() -> Array:
    history = np.zeros((2, HISTORY), np.int32)
    history[fold.CLOSING_ROW] = UNKNOWN_STOCK
    return history


@dataclass
class Book:
    account: Array
    commitments: Array = field(default_factory=lambda: np.zeros((0, 2), COMMITMENT))
    tags: Array = field(default_factory=lambda: np.empty(0, TAG))
    ids: Array = field(default_factory=lambda: np.empty(0, ID))
    history: Array = field(default_factory=_blank_history)
    told: Array = field(default_factory=lambda: np.zeros(4, np.int64))  # the totals behind Standing.news
    sightings: Array = field(default_factory=lambda: np.empty(0, SIGHTING))
    recent: list[Array] = field(default_factory=list)  # sightings that are not sorted in yet
    notes: Array = field(default_factory=lambda: _NO_ENTRIES)  # the rest of the journal
    witnesses: Array = field(default_factory=lambda: _NO_ENTRIES)

    @classmethod
    def opened(cls, horizon: int) -> "Book":
        account = np.zeros(1, ACCOUNT)
        for name in ("counted", "touched", "forgot_until", "forgot_ids_until"):
            account[name] = LONG_AGO
        account["base"] = account["oldest"] = horizon - CONFIRMABLE
        return cls(account)

    def sort_in(self, grid: Grid) -> None:
        if not self.recent:
            return
        reads, self.recent = journal.unfolded(joined(*self.recent), _NO_ENTRIES), []
        first = count_before(self.sightings, grid.cell_start(journal.earliest(reads)))
        tail = condensed(journal.unfolded(self.sightings[first:], reads), *grid)
        self.sightings = journal.spliced(self.sightings, first, len(self.sightings), tail)

    def file_notes(self, notes: Array) -> None:
        self.notes = once_each(joined(self.notes, notes), self.ids, self.account)

    def retract(self, refs: Array) -> None:
        if len(self.notes):
            self.notes = self.notes[~np.isin(self.notes["ref"], refs)]
        if len(self.ids):
            self.account["too_late"] += np.isin(refs, self.ids["ref"]).sum()

    def commit(self, order: int, ship: int) -> None:
        """Counts the decision that follows the last close as carried out."""
        decided = self.commitments["decided"]
        decided[-1, SUPPLY], decided[-1, DISTRIBUTION] = min(order, 2**31 - 1), min(ship, 2**31 - 1)

    def close(self, closing: Closing, carried: Array | None) -> Standing:
        """`carried` is what containers did to this product."""
        period, was_settled, settles, (horizon, _, _), *_ = closing
        entries = self._journal(closing, _NO_ENTRIES if carried is None else carried)
        numbers, size = tag_numbers(np.ascontiguousarray(self.tags["key"]), entries)
        overrule_cross_reads(entries, numbers, size, closing.settle)
        tags = fold.with_room(self.tags, entries, numbers, size)
        self.commitments = fold.next_period(
            self.account, self.commitments, self.history, period, was_settled - CONFIRMABLE
        )
        split = count_before(entries, horizon)
        old = (
            closing.settled_tally,
            tags,
            self.history,
            entries[:split],
            numbers[:split],
            was_settled,
            settles,
        )
        fold.fold(self.account, closing.rules, self.commitments, *old)
        self._settle(closing, tags, entries[:split])
        account, commitments = journal.copied(self.account), journal.copied(self.commitments)
        new = (closing.open_tally, tags, self.history, entries[split:], numbers[split:], settles, period)
        fold.fold(account, closing.rules, commitments, *new)
        stock, on_order, to_ship, news = fold.totals(account, closing.rules, self.told)
        under_way = fold.under_way(account, closing.rules, commitments, tags, period)
        return Standing(stock.tolist(), on_order, to_ship, under_way.tolist(), news.tolist(), self.history)

    def _journal(self, closing: Closing, carried: Array) -> Array:
        first, end = (
            count_before(self.sightings, closing.times[1]),
            count_before(self.sightings, closing.times[2]),
        )
        if end - first > 4:
            thin = thinned(journal.unfolded(self.sightings[first:end], _NO_ENTRIES), closing.settle)
            if len(thin) < end - first:
                self.sightings, end = journal.spliced(self.sightings, first, end, thin), first + len(thin)
        others = self.notes[: count_before(self.notes, closing.times[2])]
        if len(carried) or len(self.witnesses):
            others = joined(self.witnesses, others, carried)
        return journal.ordered(journal.unfolded(self.sightings[:end], others))

    def _settle(self, closing: Closing, tags: Array, entries: Array) -> None:
        horizon = closing.times[0]
        self.tags = fold.settled_tags(self.account, closing.rules, tags, horizon)
        self.witnesses = witnesses(entries, horizon - closing.settle)
        if settled := count_before(self.sightings, horizon):
            self.sightings = journal.spliced(self.sightings, 0, settled, _NO_ENTRIES)
        settled, since = count_before(self.notes, horizon), closing.settles - closing.remember_ids
        if len(self.ids) and self.ids["period"][0] < since:
            self.account["forgot_ids_until"] = closing.forgets_ids_until
        elif not settled:
            return
        self.ids = with_settled(self.ids, self.notes[:settled], closing.settles, since)
        self.notes = journal.copied(self.notes[settled:])
