"""What a feed's names stand for: a reader, antenna or EPCIS location for a place, a GTIN for a product."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from schemas.chain import Chain
from schemas.events import Count, Quantity, Receipt, Sale
from schemas.gtin import check_digit
from schemas.installations import Installation, plain_number
from schemas.topology import EXPRESS, EXPRESS_NAME
from streams.feeds.epc import gtin_of, location_of, looks_rounded
from streams.feeds.tags import Tag
from streams.ingest.batch_builder import NO_READER
from streams.ingest.result import EventRejected
from streams.records import CHECKOUT, INSIDE, NO_RSSI, PORTAL, key_of

Value = TypeVar("Value")

_ANTENNA = re.compile(r"(?!(?:.*@)?https?://)(.+)/(\d{1,5})", re.ASCII)
_BRACKETED = re.compile(r"[\[(]([^\])]+)[\])].*", re.S)  # a code, and then a description
_NO_CHECK_DIGIT = re.compile(r"\d{9,13}", re.ASCII)
_REMEMBERED = 100_000


class Portal(NamedTuple):
    reader: int  # index into Places.readers
    place: int
    kind: int
    floor: int  # hundredths of a dBm


class Names(dict[str, Value]):
    """Names as the chain file spells them; `find` forgives letter case where that is not ambiguous."""

    def __init__(self, named: Iterable[tuple[str, Value]]) -> None:
        super().__init__(named)
        spellings = Counter(_loosely(name) for name in self)
        self._loose = {_loosely(name): self[name] for name in self if spellings[_loosely(name)] == 1}

    def find(self, name: str | None) -> Value | None:
        if name is None:
            return None
        return self[name] if name in self else self._loose.get(_loosely(name))


def _loosely(name: str) -> str:
    if "@" in name:  # a step that is tied to a location
        return "@".join(map(_loosely, name.split("@")))
    return (location_of(name) if name[:4].lower() in ("urn:", "http") else name).strip().casefold()


class Places:
    def __init__(self, chain: Chain) -> None:
        portals: defaultdict[str, dict[int | None, Portal]] = defaultdict(dict)
        numbers: dict[str, int] = {}
        listed = [(place, each) for place, each in enumerate(chain.installations) if not each.former]
        if chain.express:
            listed.append((EXPRESS, Installation(name=EXPRESS_NAME, readers=chain.express.readers)))
        for place, each in listed:
            for kind, entries in ((PORTAL, each.readers), (INSIDE, each.inside), (CHECKOUT, each.checkout)):
                for entry in entries:
                    reader, antenna = _split(entry)
                    number = numbers.setdefault(reader, len(numbers))
                    portals[reader][antenna] = Portal(number, place, kind, _floor(each, entry))
        self.readers = list(numbers)
        self._antennas = Names(portals.items())
        self._installations = Names((each.name, place) for place, each in listed)
        self._store_numbers = {plain_number(name): place for place, each in listed for name in each.numbers}
        former = (each for each in chain.installations if each.former)
        self._former = {plain_number(name) for each in former for name in (each.name, *each.numbers)}
        self._topology = chain.topology
        self._tied_steps = {name.partition("@")[0].casefold() for name in self.readers if "@" in name}

    def tied(self, step: str, names: tuple[str | None, ...]) -> str | None:
        """The entry that ties `step` to an installation: at one of these locations, or else at any."""
        if step.casefold() not in self._tied_steps:
            return None
        entries = (f"{step}@{name}" for name in (*names, "*") if name)
        return next((entry for entry in entries if self._antennas.find(entry)), None)

    def inside(self, names: tuple[str | None, ...], antenna: int | None) -> Portal:
        """For a read of what was there already. The installation's own name will do."""
        try:
            return self.portal(names, antenna)._replace(kind=INSIDE)
        except EventRejected:
            for name in filter(None, names):
                with suppress(EventRejected):
                    return Portal(NO_READER, self.installation(name, None), INSIDE, NO_RSSI)
            raise

    def portal(self, names: tuple[str | None, ...], antenna: int | None) -> Portal:
        """The portal of the first of `names` that the chain lists."""
        for name in filter(None, names):
            antennas, port = self._antennas.find(name), antenna
            if antennas is None:
                reader, port = _split(name)
                antennas = self._antennas.find(reader)
            if antennas is not None:
                return _at_antenna(name, antennas, port)
        if not any(names):
            hint = "name it with --reader, in the URL (/v1/readers/NAME) or in the connection"
            raise EventRejected("unknown_reader", f"the read names no reader: {hint}")
        listed = " or ".join(repr(name) for name in dict.fromkeys(names) if name)
        raise EventRejected("unknown_reader", f"no installation lists the reader {listed}")

    def reader(self, names: tuple[str | None, ...]) -> int | None:
        for name in filter(None, names):
            if antennas := self._antennas.find(name) or self._antennas.find(_split(name)[0]):
                return next(iter(antennas.values())).reader
        return None

    def installation(self, name: str, location: str | None) -> int:
        for each in filter(None, (name, location)):
            if (place := self._installations.find(each)) is not None:
                return place
            if self.reader((each,)) is not None:
                return self.portal((each,), None).place
            if place := self._store_numbers.get(plain_number(each)):
                return place
        raise EventRejected("unknown_installation", f"the chain has no installation or reader {name!r}")

    def store(self, name: str | None) -> int:
        """The store with this name, number or reader; 0 if there is none."""
        if not name:
            return 0
        with suppress(EventRejected):
            if self._topology.is_store(place := self.installation(name, None)):
                return place
        return self._store_numbers.get(plain_number(name), 0)

    def is_former(self, name: str) -> bool:
        return plain_number(name) in self._former


def _split(entry: str) -> tuple[str, int | None]:
    match = _ANTENNA.fullmatch(entry)
    return (match[1], int(match[2])) if match else (entry, None)


def _floor(installation: Installation, entry: str) -> int:
    floor = installation.min_rssi
    if isinstance(floor, dict):
        floor = floor.get(entry, floor.get(_split(entry)[0]))
    return NO_RSSI if floor is None else max(min(round(floor * 100), -NO_RSSI - 1), NO_RSSI)


def _at_antenna(name: str, antennas: dict[int | None, Portal], antenna: int | None) -> Portal:
    if portal := antennas.get(antenna) or antennas.get(None):
        return portal
    if antenna is not None:
        raise EventRejected(
            "unknown_reader", f"no installation lists antenna {antenna} of the reader {name!r}"
        )
    if len({(portal.place, portal.kind) for portal in antennas.values()}) > 1:
        cause = "its antennas stand in different places; set it to report the antenna"
        raise EventRejected("unknown_reader", f"the read of {name!r} names no antenna, and {cause}")
    return min(antennas.values())  # the one with the lowest floor


class Article(NamedTuple):
    """A product's item, or one of its cases."""

    product: int  # its key
    units: int = 0  # in a case; 0 for the item itself
    case: int = 0  # a case's GTIN as a number


CONTAINER = Article(0)


class Catalogue:
    def __init__(self, chain: Chain) -> None:
        self._ids = Names((product.id, Article(key_of(product.id))) for product in chain.products)
        self.products = {self._ids[product.id].product: product for product in chain.products}
        self._aliases = Names(
            (alias.lstrip("0"), self._ids[each.id]) for each in chain.products for alias in each.aliases
        )
        self._found: dict[tuple[str, tuple[str, ...]], Article] = {}
        self.by_gtin: dict[str, Article] = {}
        self.uncounted: set[str] = set()  # GTINs whose tags are no stock, by `count_tags`
        for product in chain.products:
            item = self._ids[product.id]
            if product.gtin:
                self.by_gtin[product.gtin] = item
            for gtin, units in product.packs.items():
                self.by_gtin[gtin] = Article(item.product, units, int(gtin))
            self.uncounted.update(
                {"items": product.packs, "cases": [product.gtin or ""]}.get(product.count_tags or "", ())
            )

    def article(self, name: str, others: tuple[str, ...] = ()) -> Article:
        """By a product's id or alias, or by any spelling of one of its GTINs."""
        if article := self._ids.get(name) or self.by_gtin.get(name) or self._found.get((name, others)):
            return article
        # Only the first may differ in letter case: another column may hold a description, such as "Tea".
        names = (name, *(each for each in others if each in self._ids or not self._ids.find(each)))
        if article := next(filter(None, [*map(self._listed, names), *map(self._implied, names)]), None):
            if len(self._found) < _REMEMBERED:
                self._found[name, others] = article
            return article
        hint = "; a spreadsheet probably changed it into a number" if looks_rounded(name) else ""
        hint = hint or ("; list a retailer's own number under the product's `aliases`" if others else "")
        shown = " or ".join(repr(each) for each in names if ":" not in each or each == name)
        raise EventRejected("unknown_product", f"the chain has no product {shown}{hint}")

    def only_sells(self, tag: Tag) -> bool:
        """Whether it is an item of a product whose cases count."""
        return tag.gtin in self.uncounted and not self.by_gtin[tag.gtin].units

    def article_of(self, tag: Tag) -> Article | None:
        """None for a GTIN that the chain does not list."""
        counts = tag.gtin and tag.gtin not in self.uncounted
        return self.by_gtin.get(tag.gtin or "") if counts else CONTAINER

    def counted_in(self, event: Sale | Receipt | Count | Quantity) -> Article:
        """The item or case that its quantity counts."""
        article = self.article(event.product, event.also_named)
        if not event.in_cases or article.units:
            return article
        product = self.products[article.product]
        if len(sizes := set(product.packs.values())) != 1:
            cause = f"has {len(sizes) or 'no'} sizes of case under `packs`"
            raise EventRejected("bad_event", f"the quantity is in cases, and {product.id!r} {cause}")
        return self.by_gtin[min(product.packs)]

    def in_plain_terms(self, event: Sale | Receipt | Count) -> Sale | Receipt | Count:
        """With a name that needs no other, and a quantity of what that names. Raises ValueError."""
        try:
            article = self.counted_in(event)
        except EventRejected as fault:
            if event.in_cases:
                raise ValueError(str(fault)) from None
            return event
        plain: dict[str, object] = {"also_named": (), "in_cases": False}
        if self._listed(event.product) != article:
            plain["product"] = self.products[article.product].id
            plain["quantity"] = event.quantity * (article.units or 1)
        return event.model_copy(update=plain)

    def _listed(self, name: str) -> Article | None:
        exact = self._ids.get(name) or self.by_gtin.get(gtin_of(name) or "")
        return exact or self._ids.find(name) or self._aliases.find(name.lstrip("0"))

    def _implied(self, name: str) -> Article | None:
        if name.endswith(".0") and name[:-2].isdigit():  # a spreadsheet has made it a number
            return self._listed(name[:-2])
        if _NO_CHECK_DIGIT.fullmatch(name):
            return self.by_gtin.get((name + check_digit(name)).zfill(14))
        return self._listed(code[1].strip()) if (code := _BRACKETED.fullmatch(name)) else None
