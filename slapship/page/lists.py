"""The lists that can be too long for a browser. Each is searched and ranked here, and its first rows sent."""

from typing import Any, NamedTuple

import numpy as np

from slapship.page.advice import DOUBT_WORDS, DOUBTS
from slapship.page.pairs import LIMITS, Pair, answer_to, is_open, standing
from slapship.page.plan import LIKELY, Latest
from slapship.page.words import folded, period_name
from streams.arrays import Array, Table

_SHORT = LIMITS.index("stock")
_CALLS_FOR_A_COUNT = np.array([bool(each.advice) for each in DOUBT_WORDS.values()])
_LEAST_COST = 0.005  # less shows as 0.00


class Wanted(NamedTuple):
    product: str | None = None
    store: str | None = None
    search: str = ""
    limit: int = 50


def shipments(latest: Latest, wanted: Wanted) -> dict[str, Any]:
    """A product's stores, or a store's products: first those that main is short for, then by risk."""
    pairs = _chosen(latest, wanted)
    order = np.lexsort((-pairs["ship"], -pairs["risk"], pairs["limit"] != _SHORT))
    return _listing(latest, pairs, order[: wanted.limit])


def shelves_to_count(latest: Latest, wanted: Wanted) -> dict[str, Any]:
    pairs = _chosen(latest, wanted)
    doubted = np.flatnonzero(_is_worth_counting(pairs))
    costs, total = pairs["doubt_cost"][doubted], len(doubted)
    if total > wanted.limit:
        doubted = doubted[costs >= np.partition(costs, -wanted.limit)[-wanted.limit]]
    order = doubted[np.argsort(-pairs["doubt_cost"][doubted], kind="stable")]
    return _listing(latest, pairs, order[: wanted.limit]) | {"total": total}


def stores(latest: Latest, wanted: Wanted) -> dict[str, Any]:
    """Those with the most products that are likely to run short come first."""
    pairs = latest.pairs if wanted.store is None else _chosen(latest, wanted)
    sums = _by_store(
        latest,
        pairs,
        ship=standing(pairs, "ship"),
        express=standing(pairs, "express"),
        at_risk=pairs["risk"] >= LIKELY,
        short=pairs["limit"] == _SHORT,
        open=is_open(pairs),
        lost_sales=pairs["lost_sales"],
        products=np.ones(len(pairs)),
    )
    places = _found_stores(latest, wanted)
    return _store_listing(
        latest, sums, places[np.lexsort((-sums["ship"][places], -sums["at_risk"][places]))], wanted
    )


def stores_to_count(latest: Latest, wanted: Wanted) -> dict[str, Any]:
    worth = _is_worth_counting(latest.pairs)
    sums = _by_store(latest, latest.pairs, shelves=worth, doubt_cost=latest.pairs["doubt_cost"] * worth)
    places = _found_stores(latest, wanted)
    places = places[sums["shelves"][places] > 0]
    return _store_listing(
        latest, sums, places[np.argsort(-sums["doubt_cost"][places], kind="stable")], wanted
    )


def pair_entry(latest: Latest, pair: Table[Pair]) -> dict[str, Any]:
    """`pair` has one row."""
    row, chain = pair[0], latest.chain
    decision = latest.decisions[row.product]
    return {
        "product": decision.product,
        "store": chain.topology.names[row.store],
        "period": decision.period,
        "title": period_name(chain.calendar, decision.period),
        "ship": row.ship,
        "express": None if decision.express is None else row.express,
        "order": None,
        "answer": answer_to(pair)._asdict(),
        "need": row.need,
        "limit": LIMITS[row.limit],
        "books": row.books,
        "estimate": round(row.estimate, 1) if row.doubt else None,
        "doubt": DOUBT_WORDS[DOUBTS[row.doubt]].name,
        "doubt_cost": round(row.doubt_cost, 4),
        "risk": None if decision.risk is None else round(row.risk, 4),
        "lost_sales": None if decision.lost_sales is None else round(row.lost_sales, 1),
    }


def calls_for_a_count(pairs: Table[Pair]) -> Array:
    return _CALLS_FOR_A_COUNT[pairs["doubt"]]


def _is_worth_counting(pairs: Table[Pair]) -> Array:
    return (pairs["doubt_cost"] >= _LEAST_COST) | calls_for_a_count(pairs)


def _chosen(latest: Latest, wanted: Wanted) -> Table[Pair]:
    """Each word of a search must be in the product's name, unless that is given, or likewise the store's."""
    pairs = latest.pairs if wanted.product is None else latest.decision(wanted.product).pairs
    if wanted.store is not None:
        pairs = pairs.compress(pairs["store"] == latest.place(wanted.store))
    for word in folded(wanted.search).split():
        found = np.zeros(len(pairs), bool)
        if wanted.product is None:
            found |= np.array([word in each.words for each in latest.decisions], bool)[pairs["product"]]
        if wanted.store is None:
            found |= _stores_with(latest, word)[pairs["store"]]
        pairs = pairs.compress(found)
    return pairs


def _stores_with(latest: Latest, word: str) -> Array:
    """By place. A store is also found by the retailer's number for it."""
    installations = latest.chain.installations
    return np.array(
        [word in folded(" ".join(map(str, (each.name, *each.numbers)))) for each in installations]
    )


def _found_stores(latest: Latest, wanted: Wanted) -> Array:
    places = np.array(latest.chain.topology.stores if wanted.store is None else [latest.place(wanted.store)])
    for word in folded(wanted.search).split():
        places = places[_stores_with(latest, word)[places]]
    return places


def _by_store(latest: Latest, pairs: Table[Pair], **values: Array) -> dict[str, Array]:
    places, size = pairs["store"].astype(np.intp), len(latest.chain.topology.names)
    return {name: np.bincount(places, each, size) for name, each in values.items()}


def _listing(latest: Latest, pairs: Table[Pair], shown: Array) -> dict[str, Any]:
    return {"total": len(pairs), "rows": [pair_entry(latest, pairs[row : row + 1]) for row in shown.tolist()]}


def _store_listing(latest: Latest, sums: dict[str, Array], places: Array, wanted: Wanted) -> dict[str, Any]:
    names = latest.chain.topology.names
    rows = [
        {"store": names[place]} | {name: round(float(each[place]), 4) for name, each in sums.items()}
        for place in places[: wanted.limit].tolist()
    ]
    return {"total": len(places), "rows": rows}
