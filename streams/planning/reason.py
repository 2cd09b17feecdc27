"""A decision's reason, for people."""

from schemas.decisions import Decision, Explanation

_RISK = 0.2  # a chance of a stock-out that is worth a mention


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
        clauses.append(f"the store {chance} short soon")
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
    elif why.ship_limit == "short_delivery":
        cause += " and not all of it will arrive"
    return f"{action}, as {cause}"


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
