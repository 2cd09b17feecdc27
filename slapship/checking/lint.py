"""Settings that are valid, but probably not what was meant."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np

from schemas.calendar import DAY, Calendar
from schemas.chain import Chain, Terms
from schemas.decisions import Decision
from schemas.products import Product
from slapship.checking.demand import has_demand, mean_demands
from streams.assortment import Assortment, Carriers
from streams.connections import check_connections
from streams.errors import InvalidInput
from streams.ingest.names import Places

_YEAR = 366 * DAY
_STRONGEST_FLOOR = -25  # dBm; a tag must almost touch the antenna to be read more strongly
_MOST_KINDS = 20  # of stores whose terms are looked at, as there may be a million pairs

Remark = tuple[str, str]  # a key of the chain file, and what is odd about it


class Finding(NamedTuple):
    key: str
    message: str
    products: tuple[str, ...] = ()


def lint(chain: Chain, decisions: Iterable[Decision], now: int) -> list[Finding]:
    """One finding may hold for thousands of products, so it comes once and lists them."""
    products: dict[Remark, list[str]] = defaultdict(list)
    assortment = Assortment(chain)
    for product in chain.products:
        remarks = *_about_stores(chain, product), *_about_product(chain, product, assortment.of(product), now)
        for remark in remarks:
            products[remark].append(product.id)
    for decision in decisions:
        for alert in decision.alerts:
            products["products", alert.message].append(decision.product)
    general = [*_about_calendar(chain.calendar, now), *_about_readers(chain), *_about_links(chain)]
    general += _about_express(chain)
    if not chain.products:
        general.append(("products", "there are none, so only `slapship backtest` can use this file"))
        general += _about_stores(chain, Product(id="any"))
    return [Finding(*each) for each in general] + [Finding(*each, tuple(products[each])) for each in products]


def _about_calendar(calendar: Calendar, now: int) -> Iterator[Remark]:
    if "timezone" not in calendar.model_fields_set and calendar.period >= DAY:
        yield "calendar.timezone", "not set, so days and times without an offset are taken as UTC"
    shifts = len({calendar.zone.utcoffset(datetime(calendar.start.year, month, 1)) for month in (1, 7)}) > 1
    if shifts and not calendar.follows_local_clock and not calendar.period % DAY:
        days = calendar.period.days
        yield "calendar.period", f'hours do not follow daylight-saving time; "{days}d" would'
    if calendar.wait >= calendar.period and calendar.clock == "wall":
        yield "calendar.grace", "is a whole period or more, so a decision comes after its period is over"
    current = calendar.period_at(now) if calendar.clock == "wall" else 0
    if current > 1:
        yield (
            "calendar.start",
            f"is {current} periods ago, so a new service decides period {current} at once; "
            "to send opening counts first, start it with the next period",
        )
    elif current < -30:
        yield "calendar.start", f"is {-current} periods away, and nothing is decided until then"


def _about_readers(chain: Chain) -> Iterator[Remark]:
    main, installations = chain.installations[chain.topology.main], chain.installations
    if not any(each.all_readers for each in installations):
        yield "installations", "none has a reader, so goods are followed by receipts and counts alone"
        return
    after_main = [installations[place] for place in chain.topology.after_main]
    if not any(each.all_readers for each in after_main):
        yield (
            "installations.readers",
            f"no reader sees goods leave {main.name!r}; its outbound doors belong under the `readers` "
            f"of {after_main[0].name!r}",
        )
    if not main.readers and not main.inside:
        yield "installations.readers", f"no reader sees goods arrive at {main.name!r}, so send receipts"
    spellings = Counter(reader.casefold() for each in installations for reader in each.all_readers)
    for reader in (reader for reader, times in spellings.items() if times > 1):
        yield "installations.readers", f"{reader!r} is listed twice, in different letter cases"
    for each in installations:
        floors = each.min_rssi.values() if isinstance(each.min_rssi, dict) else [each.min_rssi]
        if strong := [floor for floor in floors if floor is not None and floor > _STRONGEST_FLOOR]:
            cause = f"{strong[0]:g} dBm at {each.name!r} drops nearly every read; most are from -80 to -30"
            yield "installations.min_rssi", cause


def _about_links(chain: Chain) -> Iterator[Remark]:
    places = Places(chain)
    for connection in chain.connections:
        if connection.reader and places.reader((connection.reader,)) is None:
            yield "connections.reader", f"no installation lists the reader {connection.reader!r}"
    try:
        check_connections(chain)
    except InvalidInput as error:
        yield "connections", f"a service would not start here: {str(error).removeprefix('connections: ')}"
    named, names = chain.tables.installation, {each.name.casefold() for each in chain.installations}
    if named and named.casefold() not in names and places.reader((named,)) is None:
        yield "tables.installation", f"the chain has no installation {named!r}"


def _about_express(chain: Chain) -> Iterator[Remark]:
    if chain.express:
        carriers = Assortment(chain).of(Product(id="any"))
        stores = zip(carriers.places.tolist(), carriers.route.tolist(), strict=True)
        near = [place for place, route in stores if not chain.express_beside(carriers.routes[route])]
        if near:
            names = repr(chain.topology.names[near[0]]) + f" and {len(near) - 1:,} more" * (len(near) > 1)
            yield (
                "express.lead_time",
                f"is no faster than the regular lane to {names}, so it is not used there",
            )


def _about_stores(chain: Chain, product: Product) -> Iterable[Remark]:
    """Each once. One store stands for all that have the same costs, and likewise a lane of their own."""
    stores = ((place, chain.installations[place]) for place in chain.stores_of(product))
    kinds = {(store.costs, store.distribution is None): place for place, store in stores}
    terms = (chain.terms(product, place) for place in islice(kinds.values(), _MOST_KINDS))
    return dict.fromkeys(remark for each in terms for remark in _about_terms(chain, each))


def _about_terms(chain: Chain, terms: Terms) -> Iterator[Remark]:
    costs = terms.costs
    holding, in_store, shortage = costs.holding[-1], costs.store_holding[-1], costs.shortage[-1]
    if costs.service_level is None and not any(costs.shortage):
        yield "costs.shortage", "is 0 and there is no service_level, so nothing is worth shipping"
    elif (costs.service_level or 1) < 0.5 or 0 < shortage < in_store:
        key = "costs.service_level" if costs.service_level else "costs.shortage"
        yield key, "makes an empty shelf cheaper than a stocked one, so the store will mostly be empty"
    if 0 < in_store <= holding:
        yield (
            "costs.store_holding",
            "is not above holding, so main ships all it has; give the whole cost in the store, not the extra",
        )
    if costs.discount < 0.9:
        yield "costs.discount", "is a factor per period, such as 0.9997; this one ignores next month"
    for name, route in (("supply", terms.supply), ("distribution", terms.distribution)):
        if (periods := max(route.lead_time, default=0)) * chain.calendar.period > _YEAR:
            yield f"{name}.lead_time", f"{periods} periods are over a year; it counts periods, not days"


def _about_product(chain: Chain, product: Product, carriers: Carriers, now: int) -> Iterator[Remark]:
    calendar = chain.calendar
    if not product.gtin and not product.packs and any(each.all_readers for each in chain.installations):
        yield "products.gtin", "missing, so no tag can be matched"
    if not has_demand(product):
        yield "products.demand", "missing, so nothing is ordered until there are sales to learn from"
    today = calendar.date_of(max(calendar.period_at(now), 0) if calendar.clock == "wall" else 0)
    if product.ends and product.ends < today:
        yield "products.ends", "has passed, so nothing is shipped or ordered"
    yearly = np.nan_to_num(mean_demands(carriers)) * (_YEAR / calendar.period)
    lots = {"order_minimum": yearly.sum(), "order_multiple": yearly.sum(), "ship_multiple": yearly.max()}
    for key, demand in lots.items():
        if demand and getattr(product, key) > max(demand, 1):
            yield f"products.{key}", "is more than a year's demand"
