"""A decision's reason, for people."""

from collections.abc import Mapping

from schemas.decisions import Decision, Explanation, StoreDecision

_RISK = 0.2  # a chance of a stock-out that is worth a mention
_STORE_LIMITS = {
    "stock": "main is short, and its units save more in other stores",
    "closed": "nothing can be sent to it today",
    "multiple": "it ships in whole packs",
    "short_delivery": "not all that is sent arrives",
    "not_selling": "its demand may have ended, so it gets only enough to find out",
}


def reason(decision: Decision) -> str:
    """Why these quantities, in one plain sentence."""
    why = decision.why
    if why is None:
        return f"Ship {decision.ship:,} and order {decision.order:,}."
    if why.ship_limit == "ended":
        return "Nothing to ship or order: the season has ended."
    if why.ship_limit == "unsolved":
        return "Nothing is shipped or ordered: no levels could be worked out for this product."
    clauses = [_shipping(decision, why), _ordering(decision, why)]
    risk = max(why.stockout, default=0.0)
    if risk >= _RISK:
        chance = "will almost surely run" if risk > 0.99 else f"has a {risk:.0%} chance of running"
        clauses.append(f"{'a typical' if decision.stores else 'the'} store {chance} short soon")
    sentence = "; ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]}."


def _units(units: int) -> str:
    return f"{units:,}" if units else "nothing"


def _stock(why: Explanation, echelon: str) -> str:
    return f"{'estimated ' if why.estimate else ''}{echelon} stock"


def _gap(where: str, position: int, level: int, need: int) -> str:
    if need:
        return f"{where} of {position:,} is {need:,} below its level of {level:,}"
    return f"{where} of {position:,} {'is at' if position == level else 'is above'} its level of {level:,}"


def _shipping(decision: Decision, why: Explanation) -> str:
    action, level = f"ship {_units(decision.ship)}", decision.ship_up_to
    if decision.express:
        action += f" and send {decision.express:,} by express to bridge the wait"
    if decision.stores:
        return f"{action}, as {_needs_of_stores(decision.stores, why)}"
    if why.ship_limit == "closed":
        return f"{action}, as the dock is closed"
    if level == "none":
        return f"{action}, as a shipment would not repay its cost"
    if level == "all":
        cause = "stock costs no more at the store" if why.available else "none is on hand"
    else:
        cause = _gap(
            _stock(why, "downstream"), (why.estimate or decision.position).downstream, level, why.ship_need
        )
    if why.ship_limit == "stock":
        cause += (
            f" but {f'only {why.available:,} can' if why.available else 'there is nothing to'} be shipped"
        )
    elif why.ship_limit == "multiple":
        cause += " and it ships in whole packs"
    elif why.ship_limit == "not_selling":
        cause += " but its demand may have ended"
    elif why.ship_limit == "short_delivery":
        cause += " and not all of it will arrive"
    return f"{action}, as {cause}"


def _needs_of_stores(stores: Mapping[str, StoreDecision], why: Explanation) -> str:
    if why.ship_limit == "closed":
        return "the dock is closed"
    if not why.ship_need:
        return "no store that is open is below its level"
    cause = f"the stores are {why.ship_need:,} below their levels"
    if why.ship_limit != "stock":
        return cause
    short = sum(store.get("limit") == "stock" for store in stores.values())
    return f"{cause} but only {why.available:,} can be shipped, so {short:,} of them get less"


def store_reason(store: StoreDecision) -> str:
    """Why one of several stores gets what it does."""
    sent = f"Ship {_units(store['ship'])}"
    sent += f" and send {store['express']:,} by express" if store.get("express") else ""
    if "limit" in store:
        need = f" of the {store['need']:,} that it needs" if store.get("need") else ""
        return f"{sent}{need}: {_STORE_LIMITS[store['limit']]}."
    if store["ship_up_to"] == "none":
        return f"{sent}, as a shipment would not repay its cost."
    if store["ship_up_to"] == "all":
        return f"{sent}, as stock costs less here than at main."
    return f"{sent}, which brings it to its level." if store["ship"] else f"{sent}, as it has enough."


def _ordering(decision: Decision, why: Explanation) -> str:
    action, level = f"order {_units(decision.order)}", decision.order_up_to
    if why.order_limit == "closed":
        return f"{action}, as the supplier is closed"
    if not isinstance(level, int):
        return f"{action}, as an order would not repay its cost"
    cause = _gap(_stock(why, "total"), (why.estimate or decision.position).total, level, why.order_need)
    if why.order_limit == "fixed_cost":
        cause += f" but an order's fixed cost pays only at {why.reorder_point or 0:,} or less"
    elif why.order_limit == "short_delivery":
        cause += " and not all of it will arrive"
    elif why.order_limit == "minimum":
        cause += (
            " and there is a minimum order" if decision.order else " but the minimum order does not pay yet"
        )
    elif why.order_limit == "multiple":
        cause += " and it comes in whole packs" if decision.order else " but another pack does not pay yet"
    return f"{action}, as {cause}"
