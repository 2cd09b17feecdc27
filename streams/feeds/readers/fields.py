"""Fields of a reader's JSON, which may hold anything."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from streams.feeds.times import parse_time


def object_in(record: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(value := record.get(key), dict):
        raise ValueError(f"{key}: expected an object")
    return value


def name_in(record: dict[str, Any], *keys: str) -> str | None:
    """The first of `keys` that holds a name. Some readers put quotes around it."""
    names = (value.strip().strip('"') for value in map(record.get, keys) if isinstance(value, str))
    return next(filter(None, names), None)


def count_in(record: dict[str, Any], key: str) -> int:
    return value if type(value := record.get(key)) is int and 0 <= value < 2**32 else 0


def time_in(record: dict[str, Any], key: str) -> datetime | None:
    """For heartbeats, which show that a reader is alive even if their time cannot be read."""
    with suppress(ValueError):
        return parse_time(record[key]) if record.get(key) else None
    return None
