"""A product's earlier decisions and sales, as a whole or for one store."""

from itertools import dropwhile
from typing import Any

from schemas.decisions import Decision
from slapship.page.pairs import OPEN, answer_to, apply_confirms, decision_of, pairs_of, stores_of
from slapship.page.plan import Latest
from slapship.page.sales import sales_points
from slapship.page.words import period_label, period_name
from streams.runtime.archive import Archive

HISTORY = 60  # periods; the ledger still accepts a confirm for each of them
_PLOTTED = HISTORY + 14  # with those ahead


def history(archive: Archive, latest: Latest, product: str, store: str | None) -> dict[str, Any]:
    listed, calendar = latest.decision(product), latest.chain.calendar
    store, first = store if listed.by_store else None, listed.period - HISTORY + 1
    published = archive.decisions(product=product, first=first, last=listed.period)
    past = [decision_of(row.body) for row in published]
    points = sales_points(calendar, latest.product(product), past, store)[-_PLOTTED:]
    points = [*dropwhile(lambda point: not point.sold and point.forecast is None, points)]
    sold = {point.period: point.sold for point in points}
    return {
        "decisions": [entry for each in past if (entry := _entry(archive, latest, each, store))],
        "sales": [point._asdict() | {"label": period_label(calendar, point.period)} for point in points],
        "periods": [
            {"period": period, "title": period_name(calendar, period), "sold": sold.get(period)}
            for period in range(first, listed.period + 1)
        ],
    }


def _entry(archive: Archive, latest: Latest, decision: Decision, store: str | None) -> dict[str, Any] | None:
    """None for a store that did not carry the product then."""
    chain, stores = latest.chain, stores_of(decision, latest.chain.topology)
    if store is not None:
        if store not in stores:
            return None
        stores = {store: stores[store]}
    pairs = pairs_of(decision, stores, latest.chain.store_places)
    confirms = archive.confirms(product=decision.product, period=decision.period)
    order = apply_confirms(pairs, confirms, chain.topology)
    entry = {
        "product": decision.product,
        "period": decision.period,
        "label": period_label(chain.calendar, decision.period),
        "title": period_name(chain.calendar, decision.period),
        "books": int(pairs["books"].sum()),
    }
    if store is not None:
        own = stores[store]
        return entry | {
            "store": store,
            "ship": own["ship"],
            "express": None if decision.express is None else own.get("express", 0),
            "order": None,
            "ship_up_to": own["ship_up_to"],
            "downstream": own["downstream"],
            "estimate": own.get("estimate"),
            "answer": answer_to(pairs, 0, OPEN)._asdict(),
        }
    why = decision.why
    return (entry | decision.model_dump(include={"ship", "order", "ship_up_to", "order_up_to"})) | {
        "stores": None if decision.stores is None else len(pairs),
        "express": decision.express,
        "downstream": decision.position.downstream,
        "total": decision.position.total,
        "available": why and why.available,
        "estimate": why.estimate.store if why and why.estimate else None,
        "answer": answer_to(pairs, decision.order, order)._asdict(),
    }
