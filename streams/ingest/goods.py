"""An event's tags, quantities and time, or why they cannot be used."""

from schemas.calendar import Calendar
from schemas.events import Event, Read
from schemas.fields import MAX_UNITS
from streams.feeds.epc import BadEpc, licence_plate, parse_epc
from streams.feeds.tags import Tag
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.names import Article
from streams.ingest.result import EventRejected


def parsed_tag(epc: str) -> Tag:
    try:
        return parse_epc(epc)
    except BadEpc as error:
        raise EventRejected("bad_epc", str(error)) from None


def container_or_tag(epc: str) -> tuple[Tag, EventRejected | None]:
    """Text that is no EPC may be a warehouse's own label, or a mistake. So it comes with its fault."""
    try:
        return parsed_tag(epc), None
    except EventRejected as fault:
        if not (plate := licence_plate(epc)):
            raise
        return plate, EventRejected(fault.reason, f"{fault}; if it is a container, its contents still move")


def unknown_gtin(tag: Tag) -> EventRejected:
    return EventRejected("unknown_product", f"the chain has no product with the GTIN {tag.gtin}")


def units_of(quantity: int, article: Article) -> int:
    units = quantity * (article.units or 1)
    if abs(units) > MAX_UNITS:
        raise EventRejected(
            "bad_event", f"quantity: {units:,} units are more than the limit of {MAX_UNITS:,}"
        )
    return units


def require_a_clock(event: Event, time: int, calendar: Calendar) -> None:
    """In a calendar that starts as early, such times are real."""
    if time < CLOCKS_SET_SINCE <= calendar.start_of(0):
        whose = "reader" if isinstance(event, Read) else "sender"
        stamp = event.time.isoformat(timespec="seconds")
        raise EventRejected("bad_clock", f"the {whose}'s clock was not set: it gives the time as {stamp}")
