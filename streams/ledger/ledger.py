"""The ledger of one partition: it files each record in its product's journal, or in the containers'."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from schemas.calendar import Calendar
from schemas.chain import Chain
from schemas.installations import MAX_INSTALLATIONS
from schemas.topology import Topology
from streams.arrays import Array, Table, joined
from streams.ledger.forks import Fork
from streams.ledger.journal import routing
from streams.ledger.journal.convert import entries_of, place_events_of, transactions_of
from streams.ledger.journal.dedup import Grid, item_reads_of
from streams.ledger.journal.hashing import by_product, grouped
from streams.ledger.journal.records import (
    of_digests,
    of_place_events,
    of_retractions,
    of_rows,
    of_transactions,
)
from streams.ledger.params import Cutoffs
from streams.ledger.product_ledger import ProductLedger
from streams.ledger.rows import HISTORY, PlaceEvent, Retraction, Transaction
from streams.ledger.rules.containers import Containers
from streams.ledger.rules.declarations import Declarations
from streams.ledger.sales_reports import SalesReports
from streams.ledger.shape import BEYOND
from streams.records import (
    CONFIRMS,
    DIGEST,
    READER_RETRACT,
    RECORD,
    RETRACT,
    ROUND,
    SALES_REPORTED,
    STOPPAGE,
    Records,
    of_kind,
    sales_reported,
)


@dataclass
class Ledger:
    open_from: int  # the periods before this one are final
    products: dict[int, ProductLedger] = field(default_factory=dict)  # by key
    containers: Containers = field(default_factory=Containers)
    retractions: Table[Retraction] = field(default_factory=Retraction.table)
    place_events: Table[PlaceEvent] = field(
        default_factory=PlaceEvent.table
    )  # of the open periods; stoppages stay longer
    forks: Table[Fork] = field(default_factory=Fork.table)
    declarations: Declarations = field(default_factory=Declarations)
    reports: SalesReports = field(default_factory=SalesReports)
    repeats: Counter[str] = field(default_factory=Counter)  # events that were dropped for their id, by type

    def of(self, product: int) -> ProductLedger:
        if product not in self.products:
            self.products[product] = ProductLedger.new(self.open_from)
        return self.products[product]

    def file(self, records: Records, chain: Chain, topology: Topology) -> None:
        """`chain` is in force. `topology` is that of the next close, which may have more places."""
        grid, records = Grid.of(chain), routing.read_only(records)
        routes, products = routing.route(records, store_flags(topology))
        self.reports.file(place_events_of(sales_reported(records), topology))
        if len(found := records.compress(routes == routing.RETRACTIONS)):
            self.declarations.file(found[found["tag"] != 0], self.retractions["ref"])
            self._retract(found[found["kind"] != DIGEST], topology)
        if len(self.retractions):
            routes[self._are_retracted(records)] = routing.RETRACTIONS
        if len(found := records.compress(routes == routing.PLACE_EVENTS)):
            new = place_events_of(found.compress(found["kind"] != SALES_REPORTED), topology)
            self.place_events = joined(self.place_events, new)
        if len(chosen := np.flatnonzero(routes == routing.CONTAINERS)):
            self.containers.file(entries_of(records, chosen), grid)
        for product, chosen in by_product(products, np.flatnonzero(routes == routing.ITEM_READS)):
            self.of(product).unsorted_reads.append(item_reads_of(records, chosen, grid))
        for product, chosen in by_product(products, np.flatnonzero(routes == routing.NAMED_READS)):
            self.of(product).file_named_reads(entries_of(records, chosen))
        self._file_transactions(records.compress(routes == routing.TRANSACTIONS), chain.calendar, topology)

    def _file_transactions(self, records: Records, calendar: Calendar, topology: Topology) -> None:
        transactions = transactions_of(records, calendar, topology, store_flags(topology))
        order, ends = grouped(records["product"].copy())
        rows, first = np.frombuffer(np.asarray(transactions.take(order)), np.uint8).data, 0
        products = records["product"][order[ends - 1]]
        for product, end in zip(products.tolist(), (ends * Transaction.DTYPE.itemsize).tolist(), strict=True):
            self.of(product).file_transactions(rows[first:end])
            first = end

    def sort_transactions(self, topology: Topology) -> None:
        self.reports.gather()
        for product in self.products.values():
            product.sort_transactions(self.open_from, topology.ends[0], self.repeats)
            product.rest()

    def sort_reads(self, chain: Chain) -> None:
        """It copies the journals, so it is put off until a close or a snapshot."""
        grid = Grid.of(chain)
        for product in self.products.values():
            product.sort_reads(grid)

    def events(self, topology: Topology, now: int) -> Iterator[Records]:
        """The journals as records, but for reads with no id. The latest retractions are timed `now`."""
        self.sort_transactions(topology)
        yield of_retractions(self.retractions.compress(self.retractions["period"] >= self.open_from), now)
        yield of_digests(self.declarations.told)
        yield of_rows(self.containers.events)
        yield of_place_events(joined(self.place_events, self.reports.waiting))
        for key, product in self.products.items():
            yield joined(of_rows(product.named_reads, key), of_transactions(product.stated(), key))

    def clear_events(self, topology: Topology) -> None:
        """Takes out all that `events` gives, but retractions and events of places, which may outlast it."""
        self.sort_transactions(topology)
        self.containers.events = self.containers.events[:0]
        self.reports.waiting, self.declarations.told = self.reports.waiting[:0], self.declarations.told[:0]
        for product in self.products.values():
            product.clear_events()

    def rounds(self, starts: Sequence[int]) -> Table[Transaction]:
        """Of each installation's rounds in one period, the last: the others are its first parts."""
        rounds = self.place_events.compress(self.place_events["kind"] == ROUND)
        rounds = rounds.take(np.lexsort((rounds["seconds"], rounds["time"])))
        keys = zip(np.searchsorted(starts, rounds["time"], "right"), rounds["place"], strict=True)
        last = rounds.take(np.array([*{key: index for index, key in enumerate(keys)}.values()], np.intp))
        rows = Transaction.table(len(last))
        rows["time"], rows["stated"], rows["quantity"] = last["time"], last["time"], last["seconds"]
        rows["place"], rows["kind"] = last["place"], ROUND
        return rows

    def stoppages(self, calendar: Calendar) -> dict[int, list[tuple[int, int]]]:
        """By place: the period in which each begins, and that in which goods move again."""
        events, spans = self.place_events.compress(self.place_events["kind"] == STOPPAGE), defaultdict(list)
        for place, *times in sorted(
            {*zip(*(each.tolist() for each in (events["place"], events["time"], _ends(events))), strict=True)}
        ):
            first, end = map(calendar.period_at, times)
            spans[place].append((first, max(end, first + 1)))
        return dict(spans)

    def retract_by_digest(self, cutoffs: Cutoffs, topology: Topology) -> list[int]:
        """Before a close. Gives the product of each retraction that has found no event."""
        refs, products = self.declarations.match(self.retractions["ref"], cutoffs)
        retractions = np.zeros(len(refs), RECORD)
        retractions["ref"], retractions["kind"] = np.array(refs, np.uint64), READER_RETRACT
        self._retract(retractions, topology)
        return products

    def finalise(self, cutoffs: Cutoffs) -> None:
        """Once every product has been closed. A retraction is remembered for twice as long as an id."""
        self.open_from = cutoffs.open_from
        self.forks = self.forks.compress(self.forks["time"] > cutoffs.final_until)
        events, remembered = self.place_events, cutoffs.now - HISTORY * (cutoffs.now - cutoffs.last_start)
        lasting = (events["kind"] == STOPPAGE) & (_ends(events) >= remembered)
        self.place_events = events.compress(lasting | (events["time"] >= cutoffs.final_until))
        oldest = cutoffs.ids_from - (cutoffs.open_from - cutoffs.ids_from)
        self.retractions = self.retractions.compress(self.retractions["period"] >= oldest)

    def _retract(self, records: Records, topology: Topology) -> None:
        """Rule 4: a retraction undoes the events with its id, whichever comes first."""
        for undoes_confirms in (True, False) if len(records) else ():
            known = self.retractions["ref"][self.retractions["undoes_confirms"] >= undoes_confirms]
            refs = np.setdiff1d(records["ref"][(records["kind"] == RETRACT) == undoes_confirms], known)
            if not len(refs):
                continue
            added = Retraction.table(len(refs))
            added["ref"], added["period"], added["undoes_confirms"] = refs, self.open_from, undoes_confirms
            self.retractions = joined(self.retractions, added)
            self.containers.events = self.containers.events[~np.isin(self.containers.events["ref"], refs)]
            stands = (self.place_events["kind"] == STOPPAGE) & (not undoes_confirms)
            self.place_events = self.place_events[stands | ~np.isin(self.place_events["ref"], refs)]
            for product in self.products.values():
                product.sort_transactions(self.open_from, topology.ends[0], self.repeats)
                product.retract(refs, undoes_confirms)
                product.rest()

    def _are_retracted(self, records: Records) -> Array:
        refs, retracted = self.retractions["ref"], np.isin(records["ref"], self.retractions["ref"])
        confirms = retracted & of_kind(records, (*CONFIRMS, STOPPAGE))
        retracted[confirms] = np.isin(records["ref"][confirms], refs[self.retractions["undoes_confirms"]])
        return retracted


def _ends(stoppages: Table[PlaceEvent]) -> Array:
    return np.asarray(stoppages["time"] + stoppages["seconds"].astype(np.int64) * 10**6)


def first_unsound(records: Records, chain: Chain | None) -> int | None:
    """The index of the first record that is no event of `chain`. Before there is one, any place will do."""
    routes, _ = routing.route(routing.read_only(records), store_flags(chain.topology if chain else None))
    return int(routes.argmax()) if len(routes) and routes.max() == routing.UNSOUND else None


@lru_cache(maxsize=4)
def store_flags(topology: Topology | None) -> Array:
    """By place, with those BEYOND."""
    flags = np.zeros((len(topology.places) if topology else MAX_INSTALLATIONS) + len(BEYOND), np.bool_)
    flags[list(topology.ends) if topology else slice(MAX_INSTALLATIONS)] = True
    return flags
