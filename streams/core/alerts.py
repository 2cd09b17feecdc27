"""What a close found in a product's books that a person should look at."""

from schemas.products import Product
from schemas.topology import SUPPLY
from streams.ledger.position import StockPosition
from streams.planning.structs import Alert

_BY_UNITS = (
    ("lapsed_order", "lapsed_orders", "on order did not come, and no longer count"),
    ("lapsed_shipment", "lapsed_shipments", "to ship did not leave, and no longer count"),
    ("written_off", "written_off", "overdue on the way, and written off until read again"),
    (
        "arrived_early",
        "arrived_early",
        "arrived too soon to have been sent since going live; confirm what else is under way, or count",
    ),
)
_WITH_BRANCHES = {"lapsed_shipment": "for stores did not leave or did not get there, and no longer count"}


def book_alerts(books: StockPosition, product: Product) -> tuple[Alert, ...]:
    newly_short, shares = books.lanes["newly_short"].nonzero()[0].tolist(), books.lanes["share"]
    mismatched = books.lanes["newly_mismatched"].nonzero()[0].tolist()
    if max(books.alerts) <= 0 and not newly_short and not mismatched:
        return ()
    wording = _WITH_BRANCHES if books.shape.branches else {}
    alerts = [
        Alert(
            kind=kind,
            message=f"{units} {'unit' if units == 1 else 'units'} {wording.get(kind, what)}",
            units=units,
        )
        for kind, total, what in _BY_UNITS
        if (units := getattr(books.alerts, total)) > 0
    ]
    if books.alerts.too_late > 0:
        message = "an event came too late to be applied; a count of the installation puts the stock right"
        alerts.append(Alert("too_late", message, 0))
    if books.alerts.unmatched_retractions > 0:
        message = "an error declaration matches no event of the open periods, so it has retracted nothing"
        alerts.append(Alert("unmatched_retraction", message, 0))
    if (units := books.alerts.cases_beside_items) > 0 and not product.count_tags:
        message = (
            f"{units} units may count twice: cases were read together with items, and no pack says what they "
            'hold; send packs, or set the product\'s count_tags to "items", "cases" or "both"'
        )
        alerts.append(Alert("may_count_twice", message, units))
    for is_supply in sorted({lane == SUPPLY for lane in newly_short}):
        share = min(shares[lane] for lane in newly_short if (lane == SUPPLY) == is_supply)
        sent, whom = ("ordered", "supplier") if is_supply else ("shipped", "dock and the carrier")
        message = f"receipts run {1 - share:.0%} below what was {sent}, which is allowed for; ask the {whom}"
        alerts.append(Alert("short_delivery", message, 0))
    for sent in sorted({"ordered" if lane == SUPPLY else "shipped" for lane in mismatched}):
        message = (
            f"receipts keep differing from what was to be {sent}, so they teach no lead time; if they come "
            f"short, ask the sender, and if not, confirm what is really {sent}"
        )
        alerts.append(Alert("delivery_mismatch", message, 0))
    if books.alerts.implausible > 0:
        units = books.alerts.implausible
        message = (
            f"a count or receipt of {units:,} units looks like a slip; if it is, retract it or count again"
        )
        alerts.append(Alert("implausible", message, units))
    return tuple(alerts)
