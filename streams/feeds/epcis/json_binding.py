"""EPCIS 2.0 in JSON. Its @context is never fetched: the standard fixes the keys."""

from collections.abc import Iterator
from typing import Any

from streams.feeds.decoded import BadFeed, Decoded, Origin
from streams.feeds.epcis.event import is_event, type_of
from streams.feeds.epcis.steps import decode_event

_DOCUMENTS = ("epcisdocument", "epcisquerydocument")
_WRAPPERS = ("epcisBody", "queryResults", "resultsBody")


def is_epcis(document: dict[str, Any]) -> bool:
    wrapped = any(key in document for key in (*_WRAPPERS, "eventList"))
    return wrapped or is_event(document) or type_of(document).lower() in _DOCUMENTS


def decode_json(document: dict[str, Any], origin: Origin, first: int = 1) -> Iterator[Decoded]:
    """The effects of a document, a query document or a bare event. Raises BadFeed if it lists no events."""
    for number, record in enumerate(_events(document, origin), first):
        yield from decode_event(record, f"event {number}", origin)


def _events(document: dict[str, Any], origin: Origin) -> list[Any]:
    if is_event(document):
        return [document]
    body = document
    for key in _WRAPPERS:
        body = body[key] if isinstance(body.get(key), dict) else body
    if isinstance(body.get("eventList"), list):
        return body["eventList"]
    if "eventList" not in body and "event" in body:
        return [body["event"]]
    raise BadFeed(f"{origin.name}: epcisBody.eventList: {'not a list' if 'eventList' in body else 'missing'}")
