"""Which product a name or a tag stands for."""

from typing import NamedTuple

from schemas.chain import Chain
from streams.feeds.epc import gtin_of, looks_rounded
from streams.ingest.places import Names
from streams.ingest.result import EventRejected
from streams.records import key_of


class Article(NamedTuple):
    """A product's item, or one of its cases."""

    product: int  # its key
    units: int = 0  # in a case; 0 for the item itself
    case: int = 0  # a case's GTIN as a number


class Catalogue:
    def __init__(self, chain: Chain) -> None:
        self._ids = Names((product.id, Article(key_of(product.id))) for product in chain.products)
        self.by_gtin: dict[str, Article] = {}
        for product in chain.products:
            item = self._ids[product.id]
            if product.gtin:
                self.by_gtin[product.gtin] = item
            for gtin, units in product.packs.items():
                self.by_gtin[gtin] = Article(item.product, units, int(gtin))

    def article(self, name: str) -> Article:
        """By a product's id, or by any spelling of one of its GTINs."""
        if article := self._ids.get(name) or self.by_gtin.get(name):
            return article
        if article := self.by_gtin.get(gtin_of(name) or "") or self._ids.find(name):
            return article
        hint = "; a spreadsheet probably changed it into a number" if looks_rounded(name) else ""
        raise EventRejected("unknown_product", f"the chain has no product {name!r}{hint}")
