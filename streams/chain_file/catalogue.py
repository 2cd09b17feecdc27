"""Products from a spreadsheet."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from schemas.chain import Chain
from schemas.errors import did_you_mean
from schemas.gtin import gtin14
from schemas.products import Product
from streams.chain_file.catalogue_headings import COSTS, NAMES, CatalogueHeadings
from streams.chain_file.rows import Line, days_in, pairs_in, read_lines, validated
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.cells import code_in, field, name_in

_LOTS = ("ship_multiple", "order_multiple", "order_minimum")
_NUMERIC = ("mean", "variance", "sd", *COSTS, *_LOTS)
_LANES = ("supply", "distribution")


def read_catalogue(path: Path, chain: Chain, notes: list[str]) -> list[Product]:
    """The products of the one sheet that lists some. `chain` gives the calendar and the table options."""
    products: list[Product] = []
    seen: dict[str, tuple[int, Product]] = {}

    def add(line: Line) -> None:
        product = validated(Product, _settings(line, chain))
        if product.id in seen and seen[product.id][1] == product:
            return
        for key in dict.fromkeys(filter(None, (product.id, product.gtin, *product.packs))):
            if key in seen:
                raise ValueError(f"{key!r} is listed twice, first on {line.sheet.where(seen[key][0])}")
            seen[key] = line.number, product
        products.append(product)

    headings = CatalogueHeadings(chain.calendar, chain.tables)
    several = 'products: set sheet = "its name" under [tables] in the chain file'
    read_lines(path, headings, _NUMERIC, chain.tables, notes, several, add)
    if not products:
        raise BadFeed(f"{path}: lists no products")
    return products


def _settings(line: Line, chain: Chain) -> dict[str, Any]:
    """The row as an entry of [[products]]. An empty cell leaves the chain's own value in force."""
    cells = line.cells
    settings: dict[str, Any] = {key: field(key, code_in, cells[key]) for key in NAMES[:2] if key in cells}
    if "name" in cells and not line.header.columns.keys() & NAMES[:2]:
        settings["id"] = field("name", name_in, cells["name"])
    settings |= {key: lot for key, lot in line.wholes(*_LOTS).items() if lot}  # exports write 0 for "none"
    sections = {
        "demand": _demand(line),
        "costs": line.reals(*COSTS),
        "group": cells.get("group"),
        "unmet": cells.get("unmet", "").lower(),
        "aliases": re.findall(r"[^\s;|,]+", field("aliases", code_in, cells.get("aliases", ""))),
        "packs": field("packs", _packs, line),
        "ends": line.day("ends", chain.calendar.zone) if "ends" in cells else None,
        **{lane: field(lane, _lane, line, lane) for lane in _LANES},
    }
    return settings | {key: section for key, section in sections.items() if section}


def _demand(line: Line) -> dict[str, float]:
    demand = line.reals("mean", "variance")
    if "sd" in line.cells and "variance" not in demand:
        sd = line.reals("sd")["sd"]
        demand["variance"] = sd * abs(sd)
    return demand


def _lane(line: Line, name: str) -> dict[str, Any]:
    lane: dict[str, Any] = {}
    if f"{name}_lead_time" in line.cells:
        lane["lead_time"] = line.lead_time(f"{name}_lead_time")
    if cell := line.cells.get(f"{name}_closed"):
        lane["closed"] = days_in(cell)
    return lane


def _packs(line: Line) -> dict[str, int]:
    cells = line.cells
    pairs = pairs_in(cells["packs"]) if "packs" in cells else []
    if "pack_gtin" in cells:
        if "pack_size" not in cells:
            raise ValueError("pack_gtin needs a pack_size")
        pairs.append((code_in(cells["pack_gtin"]), cells["pack_size"]))
    return {gtin: line.numbers.whole(units, line.number) for gtin, units in pairs}


def product_ids(products: list[Product]) -> dict[str, str]:
    ids = {product.id.casefold(): product.id for product in products}
    return ids | {name: product.id for product in products for name in (product.gtin, product.id) if name}


def id_of(name: str, ids: dict[str, str]) -> str:
    if product := ids.get(name) or ids.get(name.casefold()):
        return product
    with suppress(ValueError, KeyError):
        return ids[gtin14(name)]
    raise ValueError(f"the chain has no product {name!r}{did_you_mean(name, dict.fromkeys(ids.values()))}")
