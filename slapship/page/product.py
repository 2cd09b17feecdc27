"""All that the page shows of one product."""

from typing import Any

from schemas.calendar import Calendar
from schemas.chain import Chain
from schemas.decisions import Arrival, Decision
from slapship.page.plan import Answer, answers, in_store, urgency_of
from slapship.page.words import period_label, period_name, period_unit
from streams.gateway.context import Gateway
from streams.planning.reason import reason
from streams.records import key_of

HISTORY = 60  # periods; the ledger can still take a confirm for each of them


def portrait(gateway: Gateway, name: str) -> dict[str, Any] | None:
    archive, chain = gateway.full_archive(), gateway.backend.chain
    product = next((each for each in chain.products if each.id == name), None)
    latest = archive.latest(product=name) if product else []
    if not (product and latest):
        return None
    first, calendar = latest[0].period - HISTORY + 1, chain.calendar
    past = [Decision.model_validate_json(row.body) for row in archive.decisions(product=name, first=first)]
    given, decision = answers(archive.confirms(product=name, first=first)), past[-1]
    why = decision.why
    return {
        "product": name,
        "gtin": product.gtin,
        "unit": period_unit(calendar),
        "reason": reason(decision),
        "urgency": urgency_of(decision),
        "alerts": [alert.message for alert in decision.alerts],
        "demand": why and why.demand,
        "on_order": decision.position.on_order,
        "to_ship": decision.position.to_ship,
        "installations": _installations(chain, decision),
        "risk": [
            {"label": period_label(calendar, period), "chance": chance}
            for period, chance in enumerate(why.stockout if why else (), decision.period)
        ],
        "arrivals": [
            _arrival(chain, each)
            for each in sorted(
                why.arrivals if why else (), key=lambda each: (each.at != "store", each.period)
            )
        ],
        "history": [
            _entry(calendar, each, given.get((key_of(name), each.period), Answer())) for each in past
        ],
    }


def _installations(chain: Chain, decision: Decision) -> list[dict[str, Any]]:
    position = decision.position
    return [
        {
            "name": name,
            "units": units,
            "main": place == chain.main,
            "ages": sorted(position.ages.get(name, {}).items()),
        }
        for place, (name, units) in enumerate(position.installations.items())
    ]


def _arrival(chain: Chain, arrival: Arrival) -> dict[str, Any]:
    def label(period: int | None) -> str | None:
        return None if period is None else period_label(chain.calendar, period)

    return {
        "at": chain.installations[chain.main if arrival.at == "main" else chain.store].name,
        "units": arrival.units,
        "age": arrival.age,
        "expected": label(arrival.period),
        "earliest": label(arrival.earliest),
        "latest": label(arrival.latest),
    }


def _entry(calendar: Calendar, decision: Decision, answer: Answer) -> dict[str, Any]:
    return decision.model_dump(
        include={"product", "period", "ship", "order", "ship_up_to", "order_up_to"}
    ) | {
        "label": period_label(calendar, decision.period),
        "title": period_name(calendar, decision.period),
        "store": in_store(decision),
        "downstream": decision.position.downstream,
        "total": decision.position.total,
        "available": decision.why and decision.why.available,
        "confirmed": answer._asdict(),
    }
