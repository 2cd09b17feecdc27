"""One event, written down as the log's records."""

from collections import Counter
from collections.abc import Iterator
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
    Retract,
    Round,
    Sale,
    Stoppage,
    Unpack,
)
from schemas.fields import MAX_UNITS
from schemas.installations import plain_number
from schemas.topology import SUPPLY_NAME
from streams import records as kinds
from streams.feeds.decoded import Origin
from streams.feeds.epc import BadEpc, clean_epc, parse_epc
from streams.feeds.reasons import FORBIDDEN
from streams.feeds.spreading import NOON, shares
from streams.feeds.tags import Tag
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.batch_builder import NO_READER, BatchBuilder, RecordFields
from streams.ingest.duplicate_epcs import DuplicateEpcs
from streams.ingest.names import Article, Catalogue, Places, Portal
from streams.ingest.restatements import Restatements, restatement
from streams.ingest.result import EventRejected
from streams.records import NO_RSSI, key_of

MAX_RSSI = 200  # dBm either way; what lies beyond is in another unit
LATEST = 7_289_654_400_000_000  # 2201-01-01, past the last year in which a calendar can start

_CONTAINER = Article(0)
_LONGEST_ROUND, _LONGEST_STOPPAGE = (days * 86_400 * 10**6 for days in (30, 366))


class RecordEncoder:
    def __init__(self, chain: Chain) -> None:
        self.places, self.catalogue, self.calendar = Places(chain), Catalogue(chain), chain.calendar
        self._duplicates = DuplicateEpcs()
        self.restatements, self._day_time = Restatements(), lru_cache(1024)(self._instant_of)
        self._topology = chain.topology
        self._only_store = self._topology.only_store if len(self._topology.stores) == 1 else None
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
            row = row._replace(destination=self._destination(event.destination, batch))
        match event:
            case Read():
                return self._read(event, row, batch, origin.reader, arrived)
            case Pack() | Unpack():
                self._packing(event, row, batch)
            case Confirm():
                for each in list(self._confirmed(event, row, batch)):  # all of it, or none
                    batch.add(each)
            case Round():
                batch.add(self._round(event, row))
            case Stoppage():
                batch.add(self._stoppage(event, row))
            case OneOff():
                product = self.catalogue.article(event.product).product
                store = self._store(event.installation, "one-off", batch)
                batch.add(row._replace(kind=kinds.ONE_OFF, product=product, place=store))
            case Retract():
                batch.add(row._replace(kind=kinds.RETRACT if origin.may_confirm else kinds.READER_RETRACT))
            case Sale(covers=Coverage() as covers):
                for each in list(self._days(event, covers, self._stock(event, row, batch), batch, origin)):
                    batch.add(each)
            case _:
                batch.add(self._stock(event, row, batch))
        return "accepted"

    def check_tid(self, tag: int, epc: str, tid: str, batch: BatchBuilder) -> None:
        tid = tid[:200].upper() if tid.isalnum() and tid[1:2] != "x" else clean_epc(tid)[:200]
        if tid.strip("0") and (other := self._duplicates.other_tid(tag, tid)):  # zeros stand for "not read"
            shared = f"tags share the EPC {clean_epc(epc)}, so they count as one"
            batch.warn(f"{shared}: it was read with the TIDs {other} and {tid}")

    def _store(self, name: str | None, what: str, batch: BatchBuilder) -> int:
        """Where a sale or a shipment belongs. A chain with one store takes them all."""
        store = self.places.store(name)
        if self._only_store:
            if name and not store:
                only = self._topology.names[self._only_store]
                batch.warn(f"{what}s at {name[:80]!r} were booked at {only!r}, the only store")
            return self._only_store
        if not name:
            raise EventRejected(
                "unknown_installation", f"the {what} names no store, and the chain has several"
            )
        if not store:
            raise EventRejected("unknown_installation", f"the chain has no store {name[:80]!r}")
        return store

    def _destination(self, name: str, batch: BatchBuilder) -> int:
        """Goods have moved whatever their destination is, so an unknown one is no reason for a reject."""
        if self._only_store:
            return 0
        if not (store := self.places.store(name)):
            batch.warn(f"the destination {name[:80]!r} is no store of the chain, and was left out")
        return store

    def _till(self, names: tuple[str | None, ...], antenna: int | None, batch: BatchBuilder) -> Portal:
        """For a read that is a sale. Its reader or location need only say which store's."""
        store = self._only_store or next(filter(None, map(self.places.store, names)), 0)
        if not store:
            store = self._store(self._topology.names[self.places.portal(names, antenna).place], "sale", batch)
        return Portal(NO_READER, store, kinds.CHECKOUT, NO_RSSI)

    def _read(
        self, read: Read, row: RecordFields, batch: BatchBuilder, reader: str | None, arrived: int | None
    ) -> str:
        tag, names = _tag(read.epc), (read.reader, read.location, reader)
        try:
            portal = (
                self._till(names, read.antenna, batch)
                if read.sold
                else self.places.portal(names, read.antenna)
            )
        except EventRejected:
            if tag.scheme == "foreign":
                return "foreign"
            raise
        rssi = _hundredths(read.rssi)
        if tag.scheme == "foreign" or NO_RSSI < rssi < portal.floor:
            if arrived or row.time >= CLOCKS_SET_SINCE:
                batch.add(RecordFields(row.time), portal.reader, arrived)
            return "foreign" if tag.scheme == "foreign" else "weak"
        if arrived is None or portal.reader == NO_READER:
            self._require_a_clock(read, row.time)
        if read.tid:
            self.check_tid(tag.key, read.epc, read.tid, batch)
        article = self.article_of(tag)
        product, units, _ = article or _CONTAINER
        row = RecordFields(
            row.time, tag.key, product, 0, row.ref, units, rssi, portal.place, portal.kind, row.destination
        )
        batch.add(row, portal.reader, arrived)
        if article is None:  # kept all the same, as it may be a case whose contents a pack event gives
            raise _unknown(tag)
        return "accepted"

    def _require_a_clock(self, event: Read | Sale | Receipt, time: int) -> None:
        if time < CLOCKS_SET_SINCE and not self._historic:
            whose = "reader" if isinstance(event, Read) else "sender"
            stamp = event.time.isoformat(timespec="seconds")
            raise EventRejected("bad_clock", f"the {whose}'s clock was not set: it gives the time as {stamp}")

    def article_of(self, tag: Tag) -> Article | None:
        """None for a GTIN that the chain does not list."""
        return self.catalogue.by_gtin.get(tag.gtin) if tag.gtin else _CONTAINER

    def _stock(self, event: Sale | Receipt | Count, row: RecordFields, batch: BatchBuilder) -> RecordFields:
        if not isinstance(event, Count):
            self._require_a_clock(event, row.time)
        article = self.catalogue.counted_in(event)
        row = row._replace(
            tag=article.case, product=article.product, quantity=_units(event.quantity, article)
        )
        if isinstance(event, Sale):
            return row._replace(kind=kinds.SALE, place=self._store(event.installation, "sale", batch))
        row = row._replace(kind=kinds.RECEIPT if isinstance(event, Receipt) else kinds.COUNT)
        try:
            return row._replace(place=self.places.installation(event.installation, event.location))
        except EventRejected:
            if not event.at_store:
                raise
        row = row._replace(place=self._store(event.installation, event.type, batch))
        if isinstance(event, Count) and not self.places.store(event.installation):  # as lines of one count
            shop = key_of(f"{plain_number(event.installation).casefold()} {article.case}")
            return row._replace(ref=key_of(f"shops {row.time}"), tag=shop)
        return row

    def _days(
        self, sale: Sale, covers: Coverage, row: RecordFields, batch: BatchBuilder, origin: Origin
    ) -> Iterator[RecordFields]:
        """The records of a sale that stands for whole days."""
        shop = "" if not self._only_store or self.places.store(sale.installation) else sale.installation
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
                store = self._store(confirm.installation, "shipment", batch)
                store *= store != self._topology.ends[0]  # as in earlier logs, so that a repeat is known
                yield row._replace(kind=kind, place=store, quantity=_units(quantity, article))
        if confirm.order is not None:
            yield row._replace(kind=kinds.CONFIRM_ORDER, quantity=_units(confirm.order, article))

    def _packing(self, event: Pack | Unpack, row: RecordFields, batch: BatchBuilder) -> None:
        """One unknown child must not keep the rest of a pallet from moving, so the rest is written."""
        row = row._replace(parent=self._parent(event.parent))
        faults: list[EventRejected] = []
        if isinstance(event, Pack):
            batch.add(row._replace(kind=kinds.PACK))
            kind = kinds.PACKED_UNITS if event.observed else kinds.PACK_UNITS
        else:
            kind = kinds.UNPACK_UNITS
            if not event.children and not event.quantities:
                batch.add(row._replace(kind=kinds.UNPACK))
        for child in self._children(event, row, faults):
            batch.add(child)
        for product, units in self._contents(event, faults).items():
            batch.add(row._replace(kind=kind, product=product, quantity=units))
        if faults:
            more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
            raise EventRejected(faults[0].reason, f"{faults[0]}{more}; the rest of the {event.type} counts")

    def _parent(self, epc: str) -> int:
        tag = _tag(epc)
        if tag.scheme == "foreign":
            cause = "is a foreign tag; a container needs an SSCC, GRAI, SGTIN, GID or USDOD tag"
            raise EventRejected("bad_parent", f"the parent {epc!r} {cause}")
        article = self.article_of(tag)
        if article and article.product and not article.units:
            cause = f"is one item; if it is a case, list GTIN {tag.gtin} under its product's `packs`"
            raise EventRejected("bad_parent", f"the parent {epc!r} {cause}")
        return tag.key

    def _children(
        self, event: Pack | Unpack, row: RecordFields, faults: list[EventRejected]
    ) -> Iterator[RecordFields]:
        for epc in event.children:
            try:
                tag = _tag(epc)
                if tag.key == row.parent:
                    raise EventRejected("bad_parent", f"{epc!r} cannot hold itself")
            except EventRejected as fault:
                faults.append(fault)
                continue
            if tag.scheme == "foreign":
                continue
            if (article := self.article_of(tag)) is None:
                faults.append(_unknown(tag))
            product, units, _ = article or _CONTAINER
            item = bool(product and not units)
            if isinstance(event, Unpack):
                yield row._replace(kind=kinds.UNPACK_TAG, tag=tag.key, product=product if item else 0)
            else:
                kind = kinds.PACK_ITEM if item else kinds.PACK_CONTAINER
                yield row._replace(kind=kind, tag=tag.key, product=product, quantity=units)

    def _contents(self, event: Pack | Unpack, faults: list[EventRejected]) -> Counter[int]:
        """Units by product: two lots of one product would otherwise pass for a repeat."""
        contents: Counter[int] = Counter()
        for each in event.quantities:
            try:
                article = self.catalogue.counted_in(each)
                total = contents[article.product] + _units(each.quantity, article)
                contents[article.product] = _units(total, _CONTAINER)
            except EventRejected as fault:
                faults.append(fault)
        return contents


def _tag(epc: str) -> Tag:
    try:
        return parse_epc(epc)
    except BadEpc as error:
        raise EventRejected("bad_epc", str(error)) from None


def _unknown(tag: Tag) -> EventRejected:
    return EventRejected("unknown_product", f"the chain has no product with the GTIN {tag.gtin}")


def _units(quantity: int, article: Article) -> int:
    units = quantity * (article.units or 1)
    if abs(units) > MAX_UNITS:
        raise EventRejected(
            "bad_event", f"quantity: {units:,} units are more than the limit of {MAX_UNITS:,}"
        )
    return units


def _hundredths(rssi: float | None) -> int:
    if rssi is None:
        return NO_RSSI
    if abs(rssi) <= MAX_RSSI:
        return round(rssi * 100)
    return round(rssi) if -100 * MAX_RSSI <= rssi < 0 else NO_RSSI  # Impinj's unit is hundredths already
