"""One event, written down as the log's records."""

from collections.abc import Iterator
from contextlib import suppress

from schemas.chain import Chain
from schemas.events import (
    Confirm,
    Count,
    Event,
    OneOff,
    Pack,
    Read,
    Receipt,
    Removal,
    Retract,
    Round,
    Sale,
    Stoppage,
    Unpack,
)
from schemas.topology import SUPPLY_NAME
from streams import records as kinds
from streams.feeds.decoded import Origin
from streams.feeds.reasons import FORBIDDEN
from streams.ingest.batch_builder import BatchBuilder, RecordFields
from streams.ingest.goods import units_of
from streams.ingest.locator import Locator
from streams.ingest.names import Catalogue, Places
from streams.ingest.packs import PackEncoder
from streams.ingest.reads import ReadEncoder
from streams.ingest.recent import Recent
from streams.ingest.result import EventRejected
from streams.ingest.stock import StockEncoder
from streams.records import key_of

LATEST = 7_289_654_400_000_000  # 2201-01-01, past the last year in which a calendar can start

_LONGEST_ROUND, _LONGEST_STOPPAGE = (days * 86_400 * 10**6 for days in (30, 366))


class RecordEncoder:
    def __init__(self, chain: Chain) -> None:
        self.places, self.catalogue, self.calendar = Places(chain), Catalogue(chain), chain.calendar
        self._topology, self._locator = chain.topology, Locator(self.places, chain.topology)
        self.reads = ReadEncoder(self.catalogue, self._locator, self.calendar)
        self.stock = StockEncoder(self.catalogue, self.places, self._locator, self.calendar)
        self._packs = PackEncoder(self.catalogue)
        self._digests = Recent[str]()  # by id
        self._any_product = key_of(chain.products[0].id) if chain.products else 0

    def write(self, event: Event, batch: BatchBuilder, origin: Origin, arrived: int | None) -> str:
        """Returns the outcome. Raises EventRejected, perhaps after writing the part that can be used."""
        if isinstance(event, Confirm | OneOff | Stoppage) and not origin.may_confirm:
            raise EventRejected(FORBIDDEN, f"a {event.type} needs the planner's credential")
        time = self.calendar.instant(event.time)
        if time >= LATEST and not (arrived and isinstance(event, Read) and not event.sold):
            raise EventRejected("bad_time", f"its time is in the year {event.time.year}")
        row = RecordFields(time, ref=key_of(event.id) if event.id else 0)
        if isinstance(event, Read | Receipt | Pack) and event.destination:
            row = row._replace(destination=self._locator.destination(event.destination, batch))
        if event.digest and event.id and not isinstance(event, Retract):
            self._note_digest(event.id, event.digest, row, batch)
        match event:
            case Read():
                return self.reads.write(event, row, batch, origin.reader, arrived)
            case Sale() | Receipt() | Count() | Removal():
                self.stock.write(event, row, batch, origin)
            case Pack() | Unpack():
                self._packs.write(event, row, batch)
            case Confirm():
                for each in list(self._confirmed(event, row, batch)):  # all of it, or none
                    batch.add(each)
            case Round():
                batch.add(self._round(event, row))
            case Stoppage():
                batch.add(self._stoppage(event, row))
            case OneOff():
                product = self.catalogue.article(event.product).product
                store = self._locator.store(event.installation, "one-off", batch)
                batch.add(row._replace(kind=kinds.ONE_OFF, product=product, place=store))
            case Retract():
                if event.digest:
                    row = row._replace(tag=key_of(event.digest), parent=self._to_alert(event.product))
                batch.add(row._replace(kind=kinds.RETRACT if origin.may_confirm else kinds.READER_RETRACT))
        return "accepted"

    def _note_digest(self, name: str, digest: str, row: RecordFields, batch: BatchBuilder) -> None:
        """Once for all the parts of an EPCIS event."""
        if batch.last_digest == (name, digest):
            return
        batch.last_digest = name, digest
        batch.add(RecordFields(row.time, key_of(digest), ref=row.ref, kind=kinds.DIGEST))
        first = self._digests[row.ref] = self._digests.get(row.ref, digest)
        if first != digest:
            batch.warn(f"different events have the id {name[:80]!r}: only the earliest's quantities count")

    def _to_alert(self, product: str | None) -> int:
        with suppress(EventRejected):
            return self.catalogue.article(product or "").product
        return self._any_product

    def _round(self, round: Round, row: RecordFields) -> RecordFields:
        lasted = row.time - self.calendar.instant(round.since) if round.since else 0
        if round.since and not 0 < lasted < _LONGEST_ROUND:
            raise EventRejected("bad_time", "since: a round must begin before its time, by less than 30 days")
        place = self.places.installation(round.installation, None)
        return row._replace(kind=kinds.ROUND, place=place, quantity=-(-lasted // 10**6))

    def _stoppage(self, stoppage: Stoppage, row: RecordFields) -> RecordFields:
        lasts = self.calendar.instant(stoppage.until) - row.time
        if not 0 < lasts <= _LONGEST_STOPPAGE:
            raise EventRejected("bad_time", "until: a stoppage must end after its time, and within 366 days")
        leg, topology = stoppage.leg, self._topology
        is_supply = leg.casefold() == SUPPLY_NAME and leg not in topology.names
        place = topology.main if is_supply else self.places.installation(leg, None)
        if place < 0:
            raise EventRejected("bad_event", "leg: to close the express lane, list its `closed` days")
        return row._replace(kind=kinds.STOPPAGE, place=place, quantity=-(-lasts // 10**6))

    def _confirmed(self, confirm: Confirm, row: RecordFields, batch: BatchBuilder) -> Iterator[RecordFields]:
        article = self.catalogue.article(confirm.product)
        row = row._replace(tag=confirm.period % 2**64, product=article.product)
        if confirm.express and not self._topology.has_express:
            raise EventRejected("bad_event", "express: the chain has no [express]")
        express = confirm.express if self._topology.has_express else None
        for kind, quantity in ((kinds.CONFIRM_SHIP, confirm.ship), (kinds.CONFIRM_EXPRESS, express)):
            if quantity is not None:
                store = self._locator.store(confirm.installation, "shipment", batch)
                store *= store != self._topology.ends[0]  # as in earlier logs, so that a repeat is known
                yield row._replace(kind=kind, place=store, quantity=units_of(quantity, article))
        if confirm.order is not None:
            yield row._replace(kind=kinds.CONFIRM_ORDER, quantity=units_of(confirm.order, article))
