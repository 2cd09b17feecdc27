"""A pack or an unpack, written down as the log's records."""

from collections import Counter
from collections.abc import Iterator

from schemas.events import Pack, Unpack
from streams import records as kinds
from streams.feeds.epc import tag_or_none
from streams.feeds.tags import other
from streams.ingest.batch_builder import BatchBuilder, RecordFields
from streams.ingest.goods import container_or_tag, units_of, unknown_gtin
from streams.ingest.names import CONTAINER, Article, Catalogue
from streams.ingest.result import EventRejected


class PackEncoder:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue

    def write(self, event: Pack | Unpack, row: RecordFields, batch: BatchBuilder) -> None:
        """One unknown child must not keep the rest of a pallet from moving, so the rest is written."""
        parent, case = self._parent(event.parent, batch)
        row, faults = row._replace(parent=parent), list[EventRejected]()
        children = list(self._children(event, row, faults))
        sighting = row._replace(
            kind=kinds.PACK, marks=kinds.PARTIAL, product=case.product, quantity=case.units
        )
        if isinstance(event, Pack):
            # Items that do not count cannot replace their case's units.
            first = tag_or_none(event.children[0]) if event.children else None
            partial = event.partial or bool(first and self._catalogue.only_sells(first))
            row = row._replace(marks=kinds.PARTIAL * partial)
            batch.add(sighting if partial else row._replace(kind=kinds.PACK))
            kind = kinds.PACKED_UNITS if event.observed or partial else kinds.PACK_UNITS
            for child in children:
                batch.add(child._replace(marks=row.marks))
        else:
            kind = kinds.UNPACK_UNITS
            if not event.children and not event.quantities:
                batch.add(row._replace(kind=kinds.UNPACK))
            elif case.product:
                batch.add(sighting)
            for child in children:
                if child.product:
                    batch.add(child._replace(marks=kinds.PARTIAL | kinds.COMING_OUT))
                item = child.product if child.kind == kinds.PACK_ITEM else 0
                batch.add(row._replace(kind=kinds.UNPACK_TAG, tag=child.tag, product=item))
        for product, units in self._contents(event, faults).items():
            batch.add(row._replace(kind=kind, product=product, quantity=units))
        if faults:
            more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
            raise EventRejected(faults[0].reason, f"{faults[0]}{more}; the rest of the {event.type} counts")

    def _parent(self, epc: str, batch: BatchBuilder) -> tuple[int, Article]:
        tag, _ = container_or_tag(epc)
        if tag.scheme == "foreign":
            batch.warn(f"the parent {epc[:80]!r} is a foreign tag: EPCIS events move it, but readers do not")
            tag = other(tag.uri)
        article = self._catalogue.article_of(tag)
        if article and article.product and not article.units:
            cause = f"is one item; if it is a case, list GTIN {tag.gtin} under its product's `packs`"
            raise EventRejected("bad_parent", f"the parent {epc!r} {cause}")
        return tag.key, article or CONTAINER

    def _children(
        self, event: Pack | Unpack, row: RecordFields, faults: list[EventRejected]
    ) -> Iterator[RecordFields]:
        for epc in event.children:
            try:
                tag, doubt = container_or_tag(epc)
                tag = other(tag.uri) if tag.scheme == "foreign" else tag
                faults += [doubt] if doubt else []
                if tag.key == row.parent:
                    raise EventRejected("bad_parent", f"{epc!r} cannot hold itself")
            except EventRejected as fault:
                faults.append(fault)
                continue
            if (article := self._catalogue.article_of(tag)) is None:
                faults.append(unknown_gtin(tag))
            product, units, _ = article or CONTAINER
            kind = kinds.PACK_ITEM if product and not units else kinds.PACK_CONTAINER
            yield row._replace(kind=kind, tag=tag.key, product=product, quantity=units)

    def _contents(self, event: Pack | Unpack, faults: list[EventRejected]) -> Counter[int]:
        """Units by product: two lots of one product would otherwise pass for a repeat."""
        contents: Counter[int] = Counter()
        for each in event.quantities:
            try:
                article = self._catalogue.counted_in(each)
                total = contents[article.product] + units_of(each.quantity, article)
                contents[article.product] = units_of(total, CONTAINER)
            except EventRejected as fault:
                faults.append(fault)
        return contents
