"""One event, written down as the log's records."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.events import (
    Confirm,
    Count,
    Coverage,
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
from schemas.installations import plain_number
from schemas.topology import SUPPLY_NAME
from streams import records as kinds
from streams.feeds.decoded import Origin
from streams.feeds.epc import clean_epc
from streams.feeds.reasons import FORBIDDEN
from streams.feeds.spreading import NOON, shares
from streams.feeds.tags import Tag, other
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.batch_builder import NO_READER, BatchBuilder, RecordFields
from streams.ingest.duplicate_epcs import DuplicateEpcs
from streams.ingest.goods import container_or_tag, parsed_tag, units_of, unknown_gtin
from streams.ingest.locator import Locator
from streams.ingest.names import CONTAINER, Catalogue, Places, Portal
from streams.ingest.packs import PackEncoder
from streams.ingest.restatements import Restatements, restatement
from streams.ingest.result import EventRejected
from streams.records import NO_RSSI, key_of

MAX_RSSI = 200  # dBm either way; what lies beyond is in another unit
LATEST = 7_289_654_400_000_000  # 2201-01-01, past the last year in which a calendar can start

_REMOVALS = {"used": kinds.USE_UP, "lost": kinds.LOSE, "unsellable": kinds.SET_APART, "scrapped": kinds.SCRAP}
_REMEMBERED_IDS = 100_000
_LONGEST_ROUND, _LONGEST_STOPPAGE = (days * 86_400 * 10**6 for days in (30, 366))


class RecordEncoder:
    def __init__(self, chain: Chain) -> None:
        self.places, self.catalogue, self.calendar = Places(chain), Catalogue(chain), chain.calendar
        self._duplicates, self._packs = DuplicateEpcs(), PackEncoder(self.catalogue)
        self.restatements, self._day_time = Restatements(), lru_cache(1024)(self._instant_of)
        self._digests: dict[int, str] = {}  # of recent ids
        self._any_product = key_of(chain.products[0].id) if chain.products else 0
        self._topology, self._locator = chain.topology, Locator(self.places, chain.topology)
        self._historic = self.calendar.start_of(0) < CLOCKS_SET_SINCE  # then such times are real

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
            case Removal():
                return self._removal(event, row, batch)
            case Read():
                return self._read(event, row, batch, origin.reader, arrived)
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
            case Sale(covers=Coverage() as covers):
                for each in list(self._days(event, covers, self._stock(event, row, batch), batch, origin)):
                    batch.add(each)
            case _:
                batch.add(self._stock(event, row, batch))
        return "accepted"

    def check_tid(self, tag: int, epc: str, tid: str) -> str | None:
        """A warning, if another chip has shown this EPC."""
        tid = tid[:200].upper() if tid.isalnum() and tid[1:2] != "x" else clean_epc(tid)[:200]
        if tid.strip("0") and (other := self._duplicates.other_tid(tag, tid)):  # zeros stand for "not read"
            shared = f"tags share the EPC {clean_epc(epc)}, so they count as one"
            return f"{shared}: it was read with the TIDs {other} and {tid}"
        return None

    def _note_digest(self, name: str, digest: str, row: RecordFields, batch: BatchBuilder) -> None:
        """Once for all the parts of an EPCIS event."""
        if batch.last_digest == (name, digest):
            return
        batch.last_digest = name, digest
        batch.add(RecordFields(row.time, key_of(digest), ref=row.ref, kind=kinds.DIGEST))
        if len(self._digests) > _REMEMBERED_IDS:
            self._digests.clear()
        if self._digests.setdefault(row.ref, digest) != digest:
            batch.warn(f"different events have the id {name[:80]!r}: only the earliest's quantities count")

    def _to_alert(self, product: str | None) -> int:
        with suppress(EventRejected):
            return self.catalogue.article(product or "").product
        return self._any_product

    def _read(
        self, read: Read, row: RecordFields, batch: BatchBuilder, reader: str | None, arrived: int | None
    ) -> str:
        tag, fault = container_or_tag(read.epc)
        if tag.scheme == "foreign" and read.digest and not read.sold:  # no stray: a sender has named it
            tag = other(tag.uri)
        try:
            portal = self._locator.portal(read, reader, batch)
        except EventRejected:
            if tag.scheme == "foreign":
                return "foreign"
            raise
        if self.catalogue.only_sells(tag):
            return self._item_in_a_case(tag, portal, row, batch)
        rssi = _hundredths(read.rssi)
        if tag.scheme == "foreign" or NO_RSSI < rssi < portal.floor:
            if arrived or row.time >= CLOCKS_SET_SINCE:
                batch.add(RecordFields(row.time), portal.reader, arrived)
            return "foreign" if tag.scheme == "foreign" else "weak"
        if arrived is None or portal.reader == NO_READER:
            self._require_a_clock(read, row.time)
        if read.tid and (warning := self.check_tid(tag.key, read.epc, read.tid)):
            batch.warn(warning)
        article = self.catalogue.article_of(tag)
        product, units, _ = article or CONTAINER
        row = RecordFields(
            row.time, tag.key, product, 0, row.ref, units, rssi, portal.place, portal.kind, row.destination
        )
        if read.sellable:  # only a read with an id keeps its marks
            row = row._replace(marks=kinds.SELLABLE, ref=row.ref or tag.key)
        batch.add(row, portal.reader, arrived)
        if fault and not read.inside:  # kept all the same, as it may be a container's label
            raise fault
        if article is None:  # kept all the same, as it may be a case whose contents a pack event gives
            raise unknown_gtin(tag)
        return "accepted"

    def _item_in_a_case(self, tag: Tag, portal: Portal, row: RecordFields, batch: BatchBuilder) -> str:
        """Its key serves as the id, so that it is sold once."""
        if portal.kind == kinds.CHECKOUT:
            product = self.catalogue.article(tag.gtin or "").product
            batch.add(RecordFields(row.time, 0, product, 0, tag.key, 1, place=portal.place, kind=kinds.SALE))
        return "accepted"

    def _removal(self, removal: Removal, row: RecordFields, batch: BatchBuilder) -> str:
        row = row._replace(kind=kinds.RESTORE if removal.quantity < 0 else _REMOVALS[removal.cause])
        try:
            batch.add(self._removed_tag(removal, row) if removal.epc else self._removed_units(removal, row))
        except EventRejected as fault:
            if removal.cause != "used" or fault.reason != "unknown_product":  # else it is a raw material
                raise
        return "accepted"

    def _removed_units(self, removal: Removal, row: RecordFields) -> RecordFields:
        article = self.catalogue.article(removal.product or "")
        place = self.places.installation(removal.installation or "", removal.location)
        units = units_of(abs(removal.quantity), article)
        return row._replace(tag=article.case, product=article.product, quantity=units, place=place)

    def _removed_tag(self, removal: Removal, row: RecordFields) -> RecordFields:
        tag = parsed_tag(removal.epc or "")
        product, units, _ = self.catalogue.article_of(tag) or CONTAINER
        with suppress(EventRejected):
            place = self.places.installation(removal.installation or "", removal.location)
            row = row._replace(place=place, marks=kinds.PLACED)
        if row.marks and self.catalogue.only_sells(tag):
            return row._replace(
                product=self.catalogue.article(tag.gtin or "").product, ref=tag.key, quantity=1
            )
        return row._replace(parent=tag.key or other(tag.uri).key, product=product, quantity=units)

    def _require_a_clock(self, event: Read | Sale | Receipt, time: int) -> None:
        if time < CLOCKS_SET_SINCE and not self._historic:
            whose = "reader" if isinstance(event, Read) else "sender"
            stamp = event.time.isoformat(timespec="seconds")
            raise EventRejected("bad_clock", f"the {whose}'s clock was not set: it gives the time as {stamp}")

    def _stock(self, event: Sale | Receipt | Count, row: RecordFields, batch: BatchBuilder) -> RecordFields:
        if not isinstance(event, Count):
            self._require_a_clock(event, row.time)
        article = self.catalogue.counted_in(event)
        row = row._replace(
            tag=article.case, product=article.product, quantity=units_of(event.quantity, article)
        )
        if isinstance(event, Sale):
            return row._replace(
                kind=kinds.SALE, place=self._locator.store(self._locator.seller(event), "sale", batch)
            )
        if isinstance(event, Receipt):
            row = row._replace(kind=kinds.RECEIPT, marks=kinds.SECONDARY * event.secondary)
        else:
            zone = key_of(event.zone or "") if event.zone or event.with_tags else 0
            row = row._replace(kind=kinds.COUNT, parent=zone, marks=kinds.WITH_TAGS * event.with_tags)
        name = (
            self._locator.tied(event.step, (event.installation, event.location), batch) or event.installation
        )
        try:
            return row._replace(place=self.places.installation(name, event.location))
        except EventRejected:
            if not event.at_store:
                raise
        row = row._replace(place=self._locator.store(event.installation, event.type, batch))
        if isinstance(event, Count) and not self.places.store(event.installation):  # as lines of one count
            shop = key_of(f"{plain_number(event.installation).casefold()} {article.case}")
            return row._replace(ref=key_of(f"shops {row.time}"), tag=shop)
        return row

    def _days(
        self, sale: Sale, covers: Coverage, row: RecordFields, batch: BatchBuilder, origin: Origin
    ) -> Iterator[RecordFields]:
        """The records of a sale that stands for whole days."""
        shop = (
            "" if not self._locator.only_store or self.places.store(sale.installation) else sale.installation
        )
        part = f"{covers.part} {plain_number(shop).casefold() if shop else ''}".strip()
        if not covers.total:
            day = row.time, row.product, row.tag, row.place, part
            if (was := self.restatements.earlier(origin.name, day, sale.quantity)) is not None:
                batch.warn(restatement(sale, was))
            if covers.days == 1 and not covers.share:
                yield row
                return
        if covers.total:
            row = row._replace(tag=key_of(f"{part} {row.tag}") if part else row.tag, parent=origin.accepted)
        for share in shares(sale, row.quantity, self.calendar):
            marks = kinds.SPREAD * bool(share.number) | kinds.TOTAL * covers.total
            each = row._replace(
                time=self._day_time(share.time, covers.total), quantity=share.quantity, marks=marks
            )
            yield each

    def _instant_of(self, time: datetime, at_noon: bool) -> int:
        local = moment_of(instant := self.calendar.instant(time)).astimezone(self.calendar.zone)
        return self.calendar.instant(datetime.combine(local, NOON)) if at_noon else instant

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


def _hundredths(rssi: float | None) -> int:
    if rssi is None:
        return NO_RSSI
    if abs(rssi) <= MAX_RSSI:
        return round(rssi * 100)
    return round(rssi) if -100 * MAX_RSSI <= rssi < 0 else NO_RSSI  # Impinj's unit is hundredths already
