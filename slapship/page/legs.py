"""The legs that hold goods up. Each product has its own alert, and the page shows them once for the leg."""

from collections import defaultdict
from typing import Any

import numpy as np

from schemas.decisions import Alert
from schemas.topology import SUPPLIER, SUPPLY_NAME, Topology
from slapship.page.plan import LIKELY, Latest, ListedDecision
from slapship.page.words import period_label

_NAMED = 8  # stores or products that will run short


def slow_legs(latest: Latest) -> list[dict[str, Any]]:
    """Those that hold up the most come first."""
    held: dict[str, list[tuple[ListedDecision, Alert]]] = defaultdict(list)
    for decision in latest.decisions:
        for alert in decision.alerts if decision.period == latest.period else ():
            if alert.leg is not None:
                held[alert.leg].append((decision, alert))
    return sorted((_slow_leg(latest, *each) for each in held.items()), key=lambda each: -each["units"])


def choices(latest: Latest) -> dict[str, Any]:
    """What a planner can report a stoppage of."""
    topology, calendar = latest.chain.topology, latest.chain.calendar
    places = [each for each in topology.places if each != topology.main and each not in topology.former]
    legs = [SUPPLY_NAME, *(topology.names[place] for place in sorted(places, key=topology.is_store))]
    return {
        "legs": [(leg, _name(latest, leg)) for leg in legs],
        "today": calendar.date_of(latest.period or 0),
    }


def _name(latest: Latest, leg: str) -> str:
    if leg in latest.chain.store_places:
        return f"The way to {leg}"
    return "The supply lane" if leg == SUPPLY_NAME else leg


def _slow_leg(latest: Latest, leg: str, held: list[tuple[ListedDecision, Alert]]) -> dict[str, Any]:
    calendar = latest.chain.calendar
    worst = max((alert for _, alert in held), key=lambda each: each.delay or 0)
    short = _running_short(latest, leg, [decision for decision, _ in held])
    return {
        "leg": leg,
        "name": _name(latest, leg),
        "state": worst.state,
        "delay": worst.delay,
        "began": None if worst.since is None else calendar.date_of(worst.since),
        "since": None if worst.since is None else period_label(calendar, worst.since),
        "until": None if worst.until is None else period_label(calendar, worst.until),
        "units": sum(alert.units for _, alert in held),
        "products": len(held),
        "short": short[:_NAMED],
        "more": len(short[_NAMED:]),
    }


def _running_short(latest: Latest, leg: str, decisions: list[ListedDecision]) -> list[str]:
    """The stores behind the leg, those with the most such products first. With one store, the products."""
    topology = latest.chain.topology
    if len(topology.stores) == 1:
        return [each.product for each in decisions if (each.risk or 0) >= LIKELY]
    stores = np.concatenate([each.pairs["store"][each.pairs["risk"] >= LIKELY] for each in decisions])
    places, products = np.unique(stores, return_counts=True)
    ranked = places[np.argsort(-products, kind="stable")].tolist()
    return [topology.names[store] for store in ranked if _is_behind(topology, store, leg)]


def _is_behind(topology: Topology, store: int, leg: str) -> bool:
    return leg == SUPPLY_NAME or any(topology.names[place] == leg for place in topology.path(SUPPLIER, store))
