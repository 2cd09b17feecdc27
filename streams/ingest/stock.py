"""A sale, receipt, count or removal, written down as the log's records."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from schemas.calendar import Calendar, moment_of
from schemas.events import Count, Coverage, Receipt, Removal, Sale
from schemas.installations import plain_number
from streams import records as kinds
from streams.feeds.decoded import Origin
from streams.feeds.spreading import NOON, shares
from streams.feeds.tags import other
from streams.ingest.batch_builder import BatchBuilder, RecordFields
from streams.ingest.goods import parsed_tag, require_a_clock, units_of
from streams.ingest.locator import Locator
from streams.ingest.names import CONTAINER, Catalogue, Places
from streams.ingest.restatements import Restatements, restatement
from streams.ingest.result import EventRejected
from streams.records import key_of

_REMOVALS = {"used": kinds.USE_UP, "lost": kinds.LOSE, "unsellable": kinds.SET_APART, "scrapped": kinds.SCRAP}


class StockEncoder:
    def __init__(self, catalogue: Catalogue, places: Places, locator: Locator, calendar: Calendar) -> None:
        self._catalogue, self._places, self._locator, self._calendar = catalogue, places, locator, calendar
        self.restatements, self._day_time = Restatements(), lru_cache(1024)(self._instant_of)

    def write(
        self, event: Sale | Receipt | Count | Removal, row: RecordFields, batch: BatchBuilder, origin: Origin
    ) -> None:
        try:
            require_a_clock(event, row.time, self._calendar)
        except EventRejected as fault:
            if not isinstance(event, Count):
                raise
            batch.warn(f"a count was taken for opening stock, but perhaps {fault}")
        if isinstance(event, Removal):
            self._removal(event, row, batch)
        elif isinstance(event, Sale) and event.covers:
            for each in list(self._days(event, event.covers, self._stock(event, row, batch), batch, origin)):
                batch.add(each)
        else:
            batch.add(self._stock(event, row, batch))

    def _stock(self, event: Sale | Receipt | Count, row: RecordFields, batch: BatchBuilder) -> RecordFields:
        article = self._catalogue.counted_in(event)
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
            return row._replace(place=self._places.installation(name, event.location))
        except EventRejected:
            if not event.at_store:
                raise
        row = row._replace(place=self._locator.store(event.installation, event.type, batch))
        if isinstance(event, Count) and not self._places.store(event.installation):  # as lines of one count
            shop = key_of(f"{plain_number(event.installation)} {article.case}")
            return row._replace(ref=key_of(f"shops {row.time}"), tag=shop)
        return row

    def _days(
        self, sale: Sale, covers: Coverage, row: RecordFields, batch: BatchBuilder, origin: Origin
    ) -> Iterator[RecordFields]:
        """The records of a sale that stands for whole days."""
        shop = (
            sale.installation
            if self._locator.only_store and not self._places.store(sale.installation)
            else ""
        )
        part = f"{covers.part} {plain_number(shop or '')}".strip()
        if not covers.total:
            day = row.time, row.product, row.tag, row.place, part
            if (was := self.restatements.earlier(origin.name, day, sale.quantity)) is not None:
                batch.warn(restatement(sale, was))
            if covers.days == 1 and not covers.share:
                yield row
                return
        if covers.total:
            row = row._replace(tag=key_of(f"{part} {row.tag}") if part else row.tag, parent=origin.accepted)
        for share in shares(sale, row.quantity, self._calendar):
            marks = kinds.SPREAD * bool(share.number) | kinds.TOTAL * covers.total
            yield row._replace(
                time=self._day_time(share.time, covers.total), quantity=share.quantity, marks=marks
            )

    def _instant_of(self, time: datetime, at_noon: bool) -> int:
        local = moment_of(instant := self._calendar.instant(time)).astimezone(self._calendar.zone)
        return self._calendar.instant(datetime.combine(local, NOON)) if at_noon else instant

    def _removal(self, removal: Removal, row: RecordFields, batch: BatchBuilder) -> None:
        row = row._replace(kind=kinds.RESTORE if removal.quantity < 0 else _REMOVALS[removal.cause])
        try:
            batch.add(self._removed_tag(removal, row) if removal.epc else self._removed_units(removal, row))
        except EventRejected as fault:
            if removal.cause != "used" or fault.reason != "unknown_product":  # else it is a raw material
                raise

    def _removed_units(self, removal: Removal, row: RecordFields) -> RecordFields:
        article = self._catalogue.article(removal.product or "")
        place = self._places.installation(removal.installation or "", removal.location)
        units = units_of(abs(removal.quantity), article)
        return row._replace(tag=article.case, product=article.product, quantity=units, place=place)

    def _removed_tag(self, removal: Removal, row: RecordFields) -> RecordFields:
        tag = parsed_tag(removal.epc or "")
        product, units, _ = self._catalogue.article_of(tag) or CONTAINER
        with suppress(EventRejected):
            place = self._places.installation(removal.installation or "", removal.location)
            row = row._replace(place=place, marks=kinds.PLACED)
        if row.marks and self._catalogue.only_sells(tag):
            return row._replace(
                product=self._catalogue.article(tag.gtin or "").product, ref=tag.key, quantity=1
            )
        return row._replace(parent=tag.key or other(tag.uri).key, product=product, quantity=units)
