"""All that the page shows of a product's latest decision: as a whole, or for one of several stores."""

from typing import Any

from schemas.chain import Chain
from schemas.decisions import Arrival, Decision, Estimate
from schemas.topology import EXPRESS_NAME, SUPPLIER
from slapship.page.advice import DOUBT_WORDS, alert_words, sentence
from slapship.page.lists import pair_entry
from slapship.page.pairs import decision_of, sent
from slapship.page.plan import Latest, ListedDecision
from slapship.page.words import period_label, period_name, period_unit
from streams.gateway.http_errors import Refusal
from streams.planning.reason import store_reason
from streams.runtime.archive import Archive

Fields = dict[str, Any]


def product_detail(archive: Archive, latest: Latest, product: str, store: str | None) -> Fields:
    listed, chain = latest.decision(product), latest.chain
    published = archive.decisions(product=product, first=listed.period, last=listed.period)
    if not published:
        raise Refusal(404, "this decision has expired")
    decision = decision_of(published[0].body)
    common = {
        "product": product,
        "gtin": listed.gtin,
        "period": listed.period,
        "title": period_name(chain.calendar, listed.period),
        "unit": period_unit(chain.calendar),
        "waits": chain.unmet(latest.product(product)) == "backlog",
        "available": decision.why and decision.why.available,
    }
    if store is None or not listed.by_store:
        return common | _whole(chain, listed, decision)
    return common | _in_store(latest, listed, decision, store)


def _whole(chain: Chain, listed: ListedDecision, decision: Decision) -> Fields:
    why, calendar = decision.why, chain.calendar
    arrivals = sorted(why.arrivals if why else (), key=lambda each: (each.at != "store", each.period))
    return {
        "stores": len(listed.pairs) if listed.by_store else None,
        "ship": listed.ship,
        "express": listed.express,
        "order": listed.order,
        "answer": listed.answer._asdict(),
        "reason": listed.reason,
        "alerts": [alert_words(alert) for alert in decision.alerts],
        "demand": why and why.demand,
        "lost_sales": listed.lost_sales,
        "sales_at_risk": why and why.sales_at_risk,
        "books": listed.books,
        "estimate": why and why.estimate and _estimate(why.estimate),
        "stops": _stops(chain, listed, decision),
        "risks": [
            {"label": period_label(calendar, period), "chance": chance}
            for period, chance in enumerate(why.stockout if why else (), decision.period)
        ],
        "arrivals": [_arrival(chain, each) for each in arrivals],
    }


def _in_store(latest: Latest, listed: ListedDecision, decision: Decision, store: str) -> Fields:
    pair = listed.pairs.compress(listed.pairs["store"] == latest.place(store))
    if not (len(pair) and decision.stores):
        raise Refusal(404, "this store does not carry the product")
    own, entry, topology = decision.stores[store], pair_entry(latest, pair), latest.chain.topology
    main = topology.names[topology.main]
    doubt = DOUBT_WORDS.get(own.get("doubt"), DOUBT_WORDS["unchecked"])
    reasons = [{"kind": own.get("doubt"), "text": sentence(doubt.name), "advice": doubt.advice}]
    has_levels = not (decision.why and decision.why.ship_limit in ("ended", "unsolved"))
    return entry | {
        "reason": store_reason(own) if has_levels else listed.reason,
        "alerts": [],
        # What the other stores get is no longer there for this one.
        "available": decision.why and decision.why.available - int(sent(listed.pairs).sum() - sent(pair)[0]),
        "estimate": {"units": own["estimate"], "reasons": reasons} if "estimate" in own else None,
        "stops": [
            _stop("main", main, decision.position.installations.get(main, 0)),
            _stop(
                "downstream", "Promised or on the way", own["downstream"] - entry["books"], countable=False
            ),
            _stop("store", store, entry["books"]),
        ],
    }


def _estimate(estimate: Estimate) -> Fields:
    reasons = [
        {
            "kind": each.kind,
            "text": sentence(each.message),
            "advice": DOUBT_WORDS.get(each.kind, DOUBT_WORDS[None]).advice,
        }
        for each in estimate.reasons
    ]
    return {"units": estimate.store, "low": estimate.low, "high": estimate.high, "reasons": reasons}


def _stop(kind: str, name: str, units: int, countable: bool = True, **more: Any) -> Fields:
    return {"kind": kind, "name": name, "units": units, "countable": countable, **more}


def _stops(chain: Chain, listed: ListedDecision, decision: Decision) -> list[Fields]:
    """From the supplier to the shelf. A network's branches are summed."""
    topology, position = chain.topology, decision.position

    def stop(kind: str, place: int, **more: Any) -> Fields:
        name = topology.names[place]
        ages = sorted(position.ages.get(name, {}).items())
        return _stop(kind, name, position.installations.get(name, 0), ages=ages, **more)

    stops = [
        _stop("supplier", "On order", position.on_order, countable=False),
        *(stop("upstream", place) for place in topology.path(SUPPLIER, topology.main)[:-1]),
        stop("main", topology.main, promised=position.to_ship),
    ]
    if listed.by_store or not len(listed.pairs):
        on_the_way = position.downstream - position.to_ship - listed.books
        return [
            *stops,
            _stop("downstream", "On the way", on_the_way, countable=False),
            _stop("store", "In stores", listed.books, countable=False),
        ]
    *way, store = topology.path(topology.main, listed.pairs[0].store)
    stops += [stop("downstream", place) for place in way]
    if topology.has_express and (units := position.installations.get(EXPRESS_NAME)):
        stops.append(_stop("downstream", "By express", units, countable=False))
    return [*stops, stop("store", store)]


def _arrival(chain: Chain, arrival: Arrival) -> Fields:
    def label(period: int | None) -> str | None:
        return None if period is None else period_label(chain.calendar, period)

    topology = chain.topology
    store = topology.names[topology.stores[0]] if len(topology.stores) == 1 else "stores"
    return {
        "at": topology.names[topology.main] if arrival.at == "main" else store,
        "units": arrival.units,
        "age": arrival.age,
        "expected": label(arrival.period),
        "earliest": label(arrival.earliest),
        "latest": label(arrival.latest),
    }
