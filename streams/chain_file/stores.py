"""Stores from a spreadsheet, and which of them carries what."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from schemas.calendar import DAY, Calendar
from schemas.chain import Chain
from schemas.errors import did_you_mean
from schemas.installations import MAX_INSTALLATIONS, Installation, plain_number
from schemas.products import CARRIED, WEEKDAYS, Lane, Pair, Product
from schemas.tables import Tables
from streams.chain_file.catalogue import id_of, product_ids
from streams.chain_file.headings import Headings
from streams.chain_file.rows import Line, days_in, names_in, read_lines, validated
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.cells import code_in, field
from streams.feeds.tables.vocabulary import GTIN, PRODUCT

_NAME = "store|storename|installation|shop|branch|location|site"
_NUMBER = "storenumber|storeno|storenbr|storenr|storeid|storecode|gln"
STORE_HEADINGS = {  # as `normal_heading` gives them
    "name": f"name {_NAME}",
    "numbers": f"numbers|number {_NUMBER}",
    "from": "from|suppliedfrom|via|depot",
    "readers": "readers|reader|door|doors",
    "inside": "inside|handheld|handhelds",
    "checkout": "checkout|checkouts",
    "lead_time": "leadtime|distributionleadtime|storeleadtime",
    "closed": "closed|distributionclosed|closeddays",
    "ship_days": "shipdays|shippingdays|dispatchdays",
    "delivery_days": "deliverydays|deliveryday|deliveries",
    "sales_delay": "salesdelay",
    "read_rate": "readrate",
    "store_holding": "storeholding|storeholdingcost",
    "shortage": "shortage|shortagecost",
    "service_level": "servicelevel",
    "ship": "shipcost|shippingcost",
    "express": "expresscost",
    "ignore": "",
}
ASSORTMENT_HEADINGS = {
    "store": f"{_NAME} {_NUMBER}",
    "product": f"{PRODUCT} {GTIN}",
    "mean": "mean|demand|meandemand|averagedemand",
    "variance": "variance|demandvariance",
    "ignore": "",
}
_COSTS = ("store_holding", "shortage", "service_level", "ship", "express")
_NUMERIC = (*_COSTS, "read_rate", "mean", "variance")
_EVERY_STORE = ("*", "all")


def read_stores(path: Path, calendar: Calendar, options: Tables, usual: Lane, notes: list[str]) -> list[Any]:
    """Entries of [[installations]], as settings. `usual` is the chain's distribution lane."""
    stores: list[dict[str, Any]] = []

    def add(line: Line) -> None:
        if len(stores) == MAX_INSTALLATIONS:
            raise ValueError(f"a chain can have at most {MAX_INSTALLATIONS:,} installations")
        stores.append(_store(line, calendar, usual))
        validated(Installation, stores[-1])

    _read(path, "stores", STORE_HEADINGS, [("name", "numbers")], calendar, options, notes, add)
    if not stores:
        raise BadFeed(f"{path}: lists no stores")
    return stores


def _store(line: Line, calendar: Calendar, usual: Lane) -> dict[str, Any]:
    cells = line.cells
    lists: dict[str, Any] = {
        key: names_in(cells[key]) for key in ("readers", "inside", "checkout", "numbers") if key in cells
    }
    if "name" not in cells and not lists.get("numbers"):
        raise ValueError("the store has no name and no number")
    store: dict[str, Any] = {
        "name": code_in(cells["name"]) if "name" in cells else lists["numbers"][0],
        **lists,
    }
    store |= {key: cells[key] for key in ("from", "sales_delay") if key in cells} | line.reals("read_rate")
    sections = {"costs": line.reals(*_COSTS), "distribution": _lane(line, calendar, usual)}
    return store | {key: section for key, section in sections.items() if section}


def _lane(line: Line, calendar: Calendar, usual: Lane) -> dict[str, Any]:
    cells, lane = line.cells, dict[str, Any]()
    if "lead_time" in cells:
        lane["lead_time"] = field("lead_time", line.lead_time, "lead_time")
    closed: list[Any] = days_in(cells.get("closed", ""))
    if "ship_days" in cells:
        closed += _other_days(field("ship_days", _weekdays, cells["ship_days"]), 0)
    if "delivery_days" in cells:
        lead_time = validated(Lane, lane).lead_time or usual.lead_time
        if calendar.period != DAY or not lead_time:
            raise ValueError("delivery_days: they need periods of a day, and a lead time; or give ship_days")
        earlier = max(lead_time, key=lead_time.__getitem__) - 1  # with 1, goods arrive on the day they leave
        closed += _other_days(field("delivery_days", _weekdays, cells["delivery_days"]), earlier)
    if "closed" not in cells and cells.keys() & {"ship_days", "delivery_days"}:
        closed += usual.closed or ()  # main's own closed days still hold
    return lane | ({"closed": [*dict.fromkeys(closed)]} if closed else {})


def _weekdays(cell: str) -> set[int]:
    days = days_in(cell.lower())
    for day in (each for each in days if each[:3] not in WEEKDAYS or "-" in each):
        raise ValueError(f"{day[:40]!r} is no day of the week: write such as mon thu, or mon-fri")
    return {WEEKDAYS.index(day[:3]) for day in days}


def _other_days(days: set[int], earlier: int) -> list[str]:
    return [name for day, name in enumerate(WEEKDAYS) if (day + earlier) % 7 not in days]


def with_assortment(path: Path, products: list[Product], chain: Chain, notes: list[str]) -> list[Product]:
    """`products` with the stores that the table gives them. Their own `stores` come first."""
    ids, names = product_ids(products), _store_names(chain)
    carried: dict[str, dict[str, Pair]] = defaultdict(dict)
    product_named = cache(lambda cell: id_of(code_in(cell), ids))
    stores_named = cache(lambda cell: _stores_named(code_in(cell), names, chain))
    pair_with = cache(lambda **demand: validated(Pair, {"demand": demand}))

    def add(line: Line) -> None:
        if "store" not in line.cells or "product" not in line.cells:
            raise ValueError("it needs a store and a product")
        demand = line.reals("mean", "variance") if len(line.cells) > 2 else None
        pair = pair_with(**demand) if demand else CARRIED
        pairs = carried[product_named(line.cells["product"])]
        for name in stores_named(line.cells["store"]):
            if pairs.setdefault(name, pair) is not pair and pairs[name] != pair:
                raise ValueError(f"this product is listed twice for {name!r}, with different demand")

    _read(
        path,
        "assortment",
        ASSORTMENT_HEADINGS,
        [("store",), ("product",)],
        chain.calendar,
        chain.tables,
        notes,
        add,
    )
    for product in (each for each in products if each.stores is None and each.id not in carried):
        raise BadFeed(f"{path}: no store carries {product.id!r}; add a row for it, with * for every store")
    return [each if each.stores else _carried_by(each, carried[each.id], chain) for each in products]


def _carried_by(product: Product, pairs: dict[str, Pair], chain: Chain) -> Product:
    everywhere = len(pairs) == len(chain.store_places) and all(pair is CARRIED for pair in pairs.values())
    return product if everywhere else product.model_copy(update={"stores": pairs})


def _store_names(chain: Chain) -> dict[str, str]:
    stores = [chain.installations[place] for place in chain.topology.stores]
    names = {plain_number(number): store.name for store in stores for number in store.numbers}
    return names | {plain_number(store.name): store.name for store in stores}


def _stores_named(text: str, names: dict[str, str], chain: Chain) -> tuple[str, ...]:
    if name := text if text in chain.store_places else names.get(plain_number(text)):
        return (name,)
    if text.lower() in _EVERY_STORE:
        return tuple(chain.store_places)
    raise ValueError(f"the chain has no store {text[:80]!r}{did_you_mean(text, chain.store_places)}")


def _read(
    path: Path,
    what: str,
    usual: Mapping[str, str],
    keys: list[tuple[str, ...]],
    calendar: Calendar,
    options: Tables,
    notes: list[str],
    add: Callable[[Line], None],
) -> None:
    headings, sheet = Headings(what, usual, keys, calendar, options), what.title()
    several = f'the {what}: name the right one "{sheet}"'
    read_lines(path, headings, _NUMERIC, options.model_copy(update={"sheet": sheet}), notes, several, add)
