"""What is put to the test: a chain file's costs and lanes, on a sales table's products and calendar."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from schemas.calendar import DAY
from schemas.chain import Chain
from schemas.errors import explain
from schemas.fields import MAX_UNITS
from schemas.gtin import gtin14
from slapship.console import counted
from slapship.display import show_faults
from slapship.files import require_readable
from slapship.simulation.pairs import Pairs
from streams.arrays import Array
from streams.chain_file import load_chain
from streams.errors import InvalidInput
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.history import SalesHistory, read_sales
from streams.ingest.names import Places
from streams.ingest.summary import IngestSummary

_LONGEST_GAP = 366  # days; more is taken for a mistyped date
_MONTH = 30  # days

Columns = dict[str, dict[int, list[int]]]  # the table's, by product and by the place of a store


@dataclass(frozen=True)
class Scenario:
    chain: Chain  # its products are the table's, in the table's order
    pairs: Pairs
    demand: Array  # [period, pair]
    history: int
    warm_up: int
    seed: int
    notes: list[str]  # what a user should know about how the table was read

    @property
    def decided(self) -> range:
        return range(self.history, len(self.demand))

    @property
    def costed(self) -> range:
        return range(self.history + self.warm_up, len(self.demand))


def load_scenario(chain_file: Path, path: Path, history: int, warm_up: int, seed: int) -> Scenario:
    """`path` is the sales table's."""
    chain = load_chain(chain_file, need_products=False)
    sales = _read_sales(path, chain)
    days, periods, notes = _calendar(chain, sales, path)
    if sales.rejects:
        notes.append(f"the result leaves out {counted(len(sales.rejects), 'record')} that could not be read")
    demand = np.zeros((periods[-1] + 1, len(sales.products)), np.int64)
    np.add.at(demand, periods, sales.quantities)
    if _ends_midway(sales, days):
        demand = demand[:-1]
    if len(demand) <= history + warm_up:
        raise InvalidInput(
            f"{path}: has {counted(len(demand), 'period')}, so none is left to cost after "
            f"--history {history} and --warm-up {warm_up}"
        )
    if np.abs(demand).max() > MAX_UNITS:
        product = sales.products[int(np.abs(demand).max(axis=0).argmax())]
        raise InvalidInput(f"{path}: {product!r} sells over {MAX_UNITS:,} units in one period")
    columns = _columns(chain, sales, path, notes)
    if chain.express:
        notes.append("nothing is sent by express in a backtest")
    pairs = Pairs(chain := _chain_for(chain, columns, sales.dates[0], days, path))
    by_pair = [each for stores in columns.values() for _, each in sorted(stores.items())]
    demand = np.column_stack([demand[:, each].sum(axis=1) for each in by_pair])
    return Scenario(chain, pairs, demand, history, warm_up, seed, notes)


def _columns(chain: Chain, sales: SalesHistory, path: Path, notes: list[str]) -> Columns:
    stores, places = chain.topology.stores, Places(chain)
    found = {name: stores[0] if len(stores) == 1 else places.store(name) for name in sales.stores}
    if not any(found.values()):
        raise InvalidInput(
            f"{path}: names none of the chain's stores; with several, it needs a row for each date, "
            "store and product"
        )
    if unknown := [name for name, place in found.items() if not place]:
        what = counted(len(unknown), "store")
        notes.append(f"the result leaves out {what} that the chain does not have, such as {unknown[0]!r}")
    columns: Columns = {}
    for column, (product, store) in enumerate(zip(sales.products, sales.stores, strict=True)):
        if found[store]:
            columns.setdefault(product, {}).setdefault(found[store], []).append(column)
    return columns


def _read_sales(path: Path, chain: Chain) -> SalesHistory:
    require_readable([path])
    try:
        sales = read_sales(path, chain.tables, chain.calendar.zone, by_store=len(chain.topology.stores) > 1)
    except BadFeed as error:
        raise InvalidInput(str(error)) from None
    summary = IngestSummary()
    summary.count_rejects(sales.rejects)
    summary.warnings |= dict.fromkeys(sales.warnings)
    show_faults(summary, "set aside, and taken as no sale")
    return sales


def _calendar(chain: Chain, sales: SalesHistory, path: Path) -> tuple[int, Array, list[str]]:
    """A period's length in days, the period of each date, and notes."""
    offsets = np.array([(day - sales.dates[0]).days for day in sales.dates])
    gaps, notes = np.diff(offsets), []
    if len(gaps) and gaps.max() > _LONGEST_GAP:
        before, after = sales.dates[gaps.argmax() : gaps.argmax() + 2]
        raise InvalidInput(
            f"{path}: has no row between {before} and {after}; is one of these dates mistyped?"
        )
    if len(gaps) and gaps.min() >= 28 and gaps.max() <= 31 and gaps.min() < gaps.max():
        days, periods = _MONTH, np.arange(len(offsets))
        notes.append(f"each month counts as {_MONTH} days, so dates in the results slip by five days a year")
    else:
        days = math.gcd(*gaps.tolist()) or 1
        if not sales.wide and not chain.calendar.period % (days * DAY):
            days = chain.calendar.period.days  # single sales can be summed into any periods
        periods = offsets // days
    if sales.wide and (missing := int(periods[-1]) + 1 - len(periods)):
        first = sales.dates[int(np.argmax(np.diff(periods) > 1))] + days * DAY
        notes.append(
            f"{path.name} has no row for {counted(missing, 'period')}, the first on {first}. "
            "A missing row counts as a period without sales, also in the decisions' numbering"
        )
    if days * DAY != chain.calendar.period:
        notes.append(
            f"a period of {path.name} is {counted(days, 'day')}, and the chain file's is not. "
            "Its lead times and costs are taken as they stand, in the table's periods"
        )
    return days, periods, notes


def _ends_midway(sales: SalesHistory, days: int) -> bool:
    """Whether the last period is cut short, where each is summed from several dates."""
    step = math.gcd(*((day - sales.dates[0]).days for day in sales.dates)) or days
    covered = (sales.dates[-1] - sales.dates[0]).days + step
    return len(sales.dates) > covered / days + 1 and covered % days != 0


def _chain_for(chain: Chain, columns: Columns, start: date, days: int, path: Path) -> Chain:
    """Every move is reported when it happens, so readers, late events and confirmations play no part."""
    settings = chain.model_dump(exclude_unset=True, include={"supply", "distribution", "costs"})
    settings["calendar"] = {
        "start": datetime.combine(start, time()),
        "timezone": chain.calendar.timezone,
        "period": f"{days}d",
        "corrections": f"{days}d",
    }
    policy = chain.policy.model_dump(include={"learn", "unmet"})
    settings["policy"] = policy | {"follow": "assumed", "remember_ids": "1d"}
    kept = {"name", "main", "source", "former", "distribution", "costs"}
    settings["installations"] = [
        each.model_dump(exclude_unset=True, include=kept) | {"readers": [str(place)]}
        for place, each in enumerate(chain.installations)
    ]
    settings["products"] = _products(chain, columns)
    try:
        return Chain.model_validate(settings)
    except ValidationError as error:
        raise InvalidInput(f"{path}, with the chain file: {explain(error)}") from None


def _products(chain: Chain, columns: Columns) -> list[dict[str, Any]]:
    """Each under its column's name, in the stores that have rows of it, with what the chain file says."""
    by_id = {product.id: product for product in chain.products}
    by_gtin = {product.gtin: product for product in chain.products}
    products = []
    for name, places in columns.items():
        listed = by_id.get(name)
        with suppress(ValueError):
            listed = listed or by_gtin.get(gtin14(name))
        terms = listed.model_dump(exclude_unset=True, exclude={"gtin", "packs", "aliases"}) if listed else {}
        if len(chain.topology.stores) > 1:
            own, stores = terms.get("stores") or {}, (chain.topology.names[place] for place in places)
            terms["stores"] = {store: own.get(store, {}) for store in stores}
        products.append(terms | {"id": name})
    return products
