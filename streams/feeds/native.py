"""Slapship's own events, with the checks and the field readers that every JSON format shares."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter, ValidationError

from schemas.events import Event, Removal
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE
from streams.feeds.times import parse_time

TYPES = (
    "read",
    "sale",
    "receipt",
    "count",
    "removal",
    "round",
    "one_off",
    "stoppage",
    "confirm",
    "pack",
    "unpack",
    "retract",
)

_EVENT: TypeAdapter[Event] = TypeAdapter(Event)
_NUMBERS = ("quantity", "period", "ship", "order", "express", "antenna", "rssi")
_NAMES = ("id", "product", "reader", "installation", "location")
_TIMES = {"stoppage": ("time", "until"), "round": ("time", "since")}
_MOST_FAULTS = 50_000  # pydantic words all of them or none, at 1 kB each
NO_VALUE = frozenset(
    ["", "-", "n/a", "na", "nan", "nat", "none", "null", "#n/a", "\\n"]
)  # as programs write it


def is_native(record: dict[str, Any]) -> bool:
    kind = record.get("type")
    return isinstance(kind, str) and kind.strip().lower() in TYPES


def native_event(record: dict[str, Any]) -> Event:
    """The event with these fields, where null and "" mean absent. Raises ValueError naming the field."""
    fields = {name: value for name, value in record.items() if value is not None and value != ""}
    fields["type"] = fields["type"].strip().lower()
    for name in _NUMBERS:
        if isinstance(fields.get(name), bool):
            raise ValueError(f"{name}: expected a number, not true or false")
    for name in ("antenna", "rssi", "tid"):  # not worth losing a read for
        if isinstance(fields.get(name), str) and fields[name].strip().lower() in NO_VALUE:
            del fields[name]
    for name in _NAMES:  # two such ids would pass for one
        if isinstance(fields.get(name), str) and UNREADABLE in fields[name]:
            raise ValueError(f"{name}: {fields[name][:60]!r} {ENCODING_ADVICE}")
    for name in _TIMES.get(fields["type"], ("time",)):
        try:
            if name in fields:
                fields[name] = parse_time(fields[name])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    try:
        return _EVENT.validate_python(fields)
    except ValidationError as error:
        if error.error_count() > _MOST_FAULTS:
            raise ValueError(f"{error.error_count():,} of its values are not valid") from None
        raise ValueError("; ".join(map(_explained, error.errors()[:3]))) from None


def native_read(**fields: object) -> Event:
    return native_event({"type": "read", **fields})


def fields_of(event: Event) -> dict[str, Any]:
    """The fewest that give this event again."""
    fields = {"type": event.type} | event.model_dump(mode="json", exclude_defaults=True)
    return fields | {"quantity": event.quantity} if isinstance(event, Removal) and not event.epc else fields


def _explained(fault: Any) -> str:
    field = ".".join(map(str, fault["loc"][1:]))  # the first is the event's type
    if fault["type"] == "missing":
        return f"{field}: missing"
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{field}: {cause}, but is {str(fault['input'])[:60]!r}" if field else cause


def name_in(record: dict[str, Any], *keys: str) -> str | None:
    """The first of `keys` that holds a name. Some readers put quotes around it."""
    names = (value.strip().strip('"') for value in map(record.get, keys) if isinstance(value, str))
    return next(filter(None, names), None)


def time_in(record: dict[str, Any], key: str) -> datetime | None:
    """For heartbeats, which show that a reader is alive even if their time cannot be read."""
    with suppress(ValueError):
        return parse_time(record[key]) if record.get(key) else None
    return None
