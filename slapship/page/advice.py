"""What a doubt or an alert means to a planner, and what to do about it."""

from typing import NamedTuple

from schemas.decisions import Alert


class Doubt(NamedTuple):
    name: str
    advice: str = ""  # none if it calls for no count


# By the kind of an estimate's reason, gravest first. None is a shelf that is not in doubt.
DOUBT_WORDS: dict[str | None, Doubt] = {
    None: Doubt(""),
    "uncounted": Doubt("Never counted", "Enter a count."),
    "implausible": Doubt(
        "A sale too large to be true",
        "If it is a slip, undo its upload or enter a count. If it is real, mark it as a one-off.",
    ),
    "sales_stopped": Doubt("No sales are reported", "Check the sales feed. If it is sound, count the shelf."),
    "not_selling": Doubt("Has stopped selling", "Count the shelf: it may be empty."),
    "not_found": Doubt("Rounds keep missing tags", "Look for them, then enter a count."),
    "stock_lost": Doubt("Stock is probably lost", "Count the shelf."),
    "oversold": Doubt("Sold more than the books had", "Count the shelf, and look for an unbooked delivery."),
    "sales_late": Doubt("Sales are not reported yet"),
    "unchecked": Doubt("Some may be lost"),
}
DOUBTS = tuple(DOUBT_WORDS)

# For the alerts whose messages do not say it.
_ALERT_ADVICE = {
    "lapsed_order": "Ask the supplier. If they are still coming, confirm them under Earlier decisions.",
    "lapsed_shipment": "Ask the dock. If they are still going, confirm them under Earlier decisions.",
    "written_off": "Ask the carrier, and check the portals under Readers.",
    "unsolved": "Check the product's costs and demand with slapship check.",
}


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def alert_words(alert: Alert) -> str:
    return f"{sentence(alert.message)} {_ALERT_ADVICE.get(alert.kind, '')}".rstrip()
