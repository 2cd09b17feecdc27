"""The books of one partition's products."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from streams.arrays import Array, joined
from streams.ledger.book import Book
from streams.ledger.containers import Containers
from streams.ledger.journal import entries_of
from streams.ledger.keys import grouped
from streams.ledger.repeats import Grid, sightings_of
from streams.ledger.rows import ID
from streams.ledger.trays import CONTAINERS, NOTES, READS, RETRACTIONS, read_only, sort_into_trays
from streams.records import CONFIRM_ORDER, CONFIRM_SHIP, RECEIPT, SALE, Records

_FURTHEST_CONFIRM = 10_000  # periods ahead; any further is never reached in a calendar's years


@dataclass
class Ledger:
    horizon: int  # the periods before this one are settled
    books: dict[int, Book] = field(default_factory=dict)  # by the product's key
    containers: Containers = field(default_factory=Containers)
    retracted: Array = field(default_factory=lambda: np.empty(0, ID))

    def book(self, product: int) -> Book:
        if product not in self.books:
            self.books[product] = Book.opened(self.horizon)
        return self.books[product]

    def file(self, records: Records, chain: Chain) -> Counter[str]:
        """Enters records in the journals. Gives the number of repeats, by type of event."""
        grid = _grid(chain)
        records = read_only(records)
        trays, products = sort_into_trays(records, chain.store)
        self._retract(records["ref"][trays == RETRACTIONS])
        if len(self.retracted):
            trays[np.isin(records["ref"], self.retracted["ref"])] = RETRACTIONS
        if len(chosen := np.flatnonzero(trays == CONTAINERS)):
            self.containers.file(entries_of(records, chosen), grid)
        for product, chosen in by_product(products, np.flatnonzero(trays == READS)):
            self.book(product).recent.append(sightings_of(records, chosen, *grid))
        notes = entries_of(records, np.flatnonzero(trays == NOTES))
        return self._file_notes(_confirms_after_their_decisions(notes, chain))

    def _file_notes(self, notes: Array) -> Counter[str]:
        kinds = np.bincount(notes["kind"], minlength=256)
        for product, chosen in by_product(notes["product"], np.arange(len(notes))):
            book = self.book(product)
            kinds += np.bincount(book.notes["kind"], minlength=256)
            book.file_notes(notes.take(chosen))
            kinds -= np.bincount(book.notes["kind"], minlength=256)
        return +Counter(sale=int(kinds[SALE]), receipt=int(kinds[RECEIPT]))

    def sort_in(self, chain: Chain) -> None:
        """Puts the journals in order. It copies them, so it is put off until a close or a snapshot."""
        grid = _grid(chain)
        for book in self.books.values():
            book.sort_in(grid)

    def settle(self, horizon: int, remember_ids: int) -> None:
        """Follows the books, which have all been closed."""
        self.horizon = horizon
        self.retracted = self.retracted.compress(self.retracted["period"] >= horizon - 2 * remember_ids)

    def _retract(self, refs: Array) -> None:
        refs = np.setdiff1d(refs, self.retracted["ref"]) if len(refs) else refs
        if not len(refs):
            return
        added = np.zeros(len(refs), ID)
        added["ref"], added["period"] = refs, self.horizon
        self.retracted = joined(self.retracted, added)
        self.containers.notes = self.containers.notes[~np.isin(self.containers.notes["ref"], refs)]
        for book in self.books.values():
            book.retract(refs)


def _grid(chain: Chain) -> Grid:
    calendar = chain.calendar
    return Grid.fitting(
        calendar.start_of(0), calendar.period // MICROSECOND, chain.policy.settle // MICROSECOND
    )


def by_product(products: Array, chosen: Array) -> Iterator[tuple[int, Array]]:
    """Splits the indices in `chosen` by the product that each has."""
    indices, ends = grouped(products[chosen])
    indices, first = chosen[indices], 0
    for end in ends.tolist():
        yield int(products[indices[first]]), indices[first:end]
        first = end


def _confirms_after_their_decisions(notes: Array, chain: Chain) -> Array:
    """A confirm that is timed before its period takes effect once that period has been decided."""
    calendar = chain.calendar
    for index in np.flatnonzero((notes["kind"] == CONFIRM_SHIP) | (notes["kind"] == CONFIRM_ORDER)):
        period, now = int(notes["tag"][index].astype(np.int64)), calendar.period_at(int(notes["time"][index]))
        if period > now:
            ahead = min(period - now, _FURTHEST_CONFIRM) * (calendar.period // MICROSECOND)
            reachable = period - now < _FURTHEST_CONFIRM and ahead < 10**17
            notes["time"][index] = calendar.start_of(period) if reachable else 2**62
    return notes
