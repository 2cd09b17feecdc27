"""All that the page shows of one product."""

from typing import Any

from schemas.chain import Chain
from schemas.decisions import Arrival, Decision
from slapship.page.plan import ConfirmedUnits, confirmed_units, in_store, urgency_of
from slapship.page.words import period_label, period_name, period_unit
from streams.gateway.context import Gateway
from streams.gateway.http_errors import Refusal
from streams.planning.reason import reason
from streams.records import key_of

HISTORY = 60  # periods; the ledger still accepts a confirm for each of them


def product_detail(gateway: Gateway, name: str) -> dict[str, Any]:
    archive, chain = gateway.full_archive(), gateway.backend.chain
    product = next((each for each in chain.products if each.id == name), None)
    latest = archive.latest(product=name) if product else []
    if not (product and latest):
        raise Refusal(404, "there is no decision for this product")
    first, calendar = latest[0].period - HISTORY + 1, chain.calendar
    past = [Decision.model_validate_json(row.body) for row in archive.decisions(product=name, first=first)]
    given, decision = confirmed_units(archive.confirms(product=name, first=first)), past[-1]
    why = decision.why
    return {
        "product": name,
        "gtin": product.gtin,
        "unit": period_unit(calendar),
        "reason": reason(decision),
        "urgency": urgency_of(decision, chain.topology),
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
            _entry(chain, each, given.get((key_of(name), each.period), ConfirmedUnits())) for each in past
        ],
    }


def _installations(chain: Chain, decision: Decision) -> list[dict[str, Any]]:
    position = decision.position
    return [
        {
            "name": name,
            "units": units,
            "main": place == chain.topology.main,
            "ages": sorted(position.ages.get(name, {}).items()),
        }
        for place, (name, units) in enumerate(position.installations.items())
    ]


def _arrival(chain: Chain, arrival: Arrival) -> dict[str, Any]:
    def label(period: int | None) -> str | None:
        return None if period is None else period_label(chain.calendar, period)

    topology = chain.topology
    return {
        "at": topology.names[topology.main if arrival.at == "main" else topology.only_store],
        "units": arrival.units,
        "age": arrival.age,
        "expected": label(arrival.period),
        "earliest": label(arrival.earliest),
        "latest": label(arrival.latest),
    }


def _entry(chain: Chain, decision: Decision, confirmed: ConfirmedUnits) -> dict[str, Any]:
    shown = {"product", "period", "ship", "order", "ship_up_to", "order_up_to"}
    return decision.model_dump(include=shown) | {
        "label": period_label(chain.calendar, decision.period),
        "title": period_name(chain.calendar, decision.period),
        "store": in_store(decision, chain.topology),
        "downstream": decision.position.downstream,
        "total": decision.position.total,
        "available": decision.why and decision.why.available,
        "confirmed": confirmed._asdict(),
    }
