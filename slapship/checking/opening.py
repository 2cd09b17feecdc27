"""What a running chain's opening files still lack. docs/going-live.md lists what they should hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.checking.demand import has_demand
from slapship.checking.lint import Finding
from slapship.console import counted
from streams.ingest.result import IngestResult
from streams.ingest.summary import IngestSummary
from streams.records import CONFIRM_ORDER, CONFIRM_SHIP, COUNT, READS, RECEIPT, SALE, key_of

_FEW_SALES = 14  # periods of history

Span = tuple[int, int]  # the first time and the last
Seen = dict[tuple[int, int], Span]  # by kind of record and place


def missing(chain: Chain, results: Iterable[IngestResult]) -> list[Finding]:
    seen: dict[int, Seen] = defaultdict(dict)
    summary = IngestSummary()
    for result in results:
        summary.count(result)
        records = result.records[["product", "kind", "place", "time"]]
        for product, kind, place, time in np.unique(records).tolist():
            key = kind, place or chain.topology.ends[0] * (kind == SALE)
            first, last = seen[product].get(key, (time, time))
            seen[product][key] = min(first, time), max(last, time)
    products: dict[str, list[str]] = defaultdict(list)
    for product in chain.products:
        for message in dict.fromkeys(_lacks(chain, product, seen[key_of(product.id)])):
            products[message].append(product.id)
    found = [Finding("going live", message) for message in _set_aside(summary)]
    return found + [Finding("going live", message, tuple(names)) for message, names in products.items()]


def _set_aside(summary: IngestSummary) -> Iterator[str]:
    for each in summary.to_json()["reasons"].values():
        first = f"the first is {each['origin']}: {each['message']}"
        yield f"{counted(each['count'], 'record')} would be set aside; {first}"


def _lacks(chain: Chain, product: Product, seen: Seen) -> Iterator[str]:
    topology, kinds, calendar = chain.topology, {kind for kind, _ in seen}, chain.calendar
    stocked = {place for kind, place in seen if kind in (COUNT, RECEIPT, *READS)}
    if topology.main not in stocked:
        yield f"there is no count of {topology.names[topology.main]!r}, so it is taken to be empty"
    for store in chain.stores_of(product):
        count, sales = seen.get((COUNT, store)), seen.get((SALE, store))
        if count is None:
            yield "a store has no count, so its stock is a guess"
        elif sales and calendar.period_at(sales[1]) > calendar.period_at(count[1]) + 1:
            yield "a store was last counted before its last sales; count it again, or send its deliveries too"
    spans = [span for (kind, _), span in seen.items() if kind == SALE]
    periods = max(
        (calendar.period_at(last) - calendar.period_at(first) + 1 for first, last in spans), default=0
    )
    if periods < _FEW_SALES and chain.policy.learn and not has_demand(product):
        yield f"there are fewer than {_FEW_SALES} periods of past sales, and no `demand`"
    if CONFIRM_ORDER not in kinds:
        yield "no open order is confirmed; if one is open, it will be placed again"
    on_the_way = stocked.intersection(topology.after_main).difference(topology.stores)
    if CONFIRM_SHIP not in kinds and not on_the_way:
        yield "nothing is counted or confirmed as on the road; if something is, it will be shipped again"
