"""A read, written down as the log's record."""

from schemas.calendar import Calendar
from schemas.events import Read
from streams import records as kinds
from streams.feeds.tags import Tag, other
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.batch_builder import NO_READER, BatchBuilder, RecordFields
from streams.ingest.duplicate_epcs import DuplicateEpcs
from streams.ingest.goods import container_or_tag, require_a_clock, unknown_gtin
from streams.ingest.locator import Locator
from streams.ingest.names import CONTAINER, Catalogue, Portal
from streams.ingest.result import EventRejected
from streams.records import NO_RSSI

_MAX_RSSI = 200  # dBm either way; what lies beyond is in another unit


class ReadEncoder:
    def __init__(self, catalogue: Catalogue, locator: Locator, calendar: Calendar) -> None:
        self._catalogue, self._locator, self._calendar = catalogue, locator, calendar
        self.duplicates = DuplicateEpcs()

    def write(
        self, read: Read, row: RecordFields, batch: BatchBuilder, reader: str | None, arrived: int | None
    ) -> str:
        """As RecordEncoder.write. `reader` is the name to fall back on."""
        tag, fault = container_or_tag(read.epc)
        if tag.scheme == "foreign" and read.digest and not read.sold:  # no stray: a sender has named it
            tag = other(tag.uri)
        try:
            portal = self._locator.portal(read, reader, batch)
        except EventRejected:
            if tag.scheme == "foreign":
                return "foreign"
            raise
        if self._catalogue.only_sells(tag):
            return self._item_in_a_case(tag, portal, row, batch)
        rssi = _hundredths(read.rssi)
        if tag.scheme == "foreign" or NO_RSSI < rssi < portal.floor:
            if arrived or row.time >= CLOCKS_SET_SINCE:
                batch.add(RecordFields(row.time), portal.reader, arrived)
            return "foreign" if tag.scheme == "foreign" else "weak"
        if arrived is None or portal.reader == NO_READER:
            require_a_clock(read, row.time, self._calendar)
        if read.tid and (warning := self.duplicates.check(tag.key, read.epc, read.tid)):
            batch.warn(warning)
        article = self._catalogue.article_of(tag)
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
            product = self._catalogue.article(tag.gtin or "").product
            batch.add(RecordFields(row.time, 0, product, 0, tag.key, 1, place=portal.place, kind=kinds.SALE))
        return "accepted"


def _hundredths(rssi: float | None) -> int:
    if rssi is None:
        return NO_RSSI
    if abs(rssi) <= _MAX_RSSI:
        return round(rssi * 100)
    return round(rssi) if -100 * _MAX_RSSI <= rssi < 0 else NO_RSSI  # Impinj's unit is hundredths already
