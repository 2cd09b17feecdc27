"""Events of Impinj's IoT device interface (R700)."""

import re
from contextlib import suppress
from typing import Any

from schemas.events import Event
from streams.feeds.decoded import ReaderStatus
from streams.feeds.epc import base64_to_hex
from streams.feeds.native import name_in, native_read, time_in

_KIND = re.compile("[a-z][A-Za-z]*Event")
_HEX_96 = re.compile("[0-9A-F]{24}|[0-9a-f]{24}")


def is_impinj(record: dict[str, Any]) -> bool:
    # `eventType` is missing from early firmware, so the kind is told by which `...Event` key is there.
    kinds = (name for name, value in record.items() if value is not None and _KIND.fullmatch(name))
    return record.get("tagInventoryEvent") is not None or ("type" not in record and any(kinds))


def impinj_event(record: dict[str, Any]) -> Event | ReaderStatus:
    reader = name_in(record, "hostname")
    if record.get("tagInventoryEvent") is not None:
        return _read(_object_in(record, "tagInventoryEvent"), record.get("timestamp"), reader)
    if record.get("overflowEvent") is not None:
        lost = _object_in(record, "overflowEvent").get("eventsPurged")
        return ReaderStatus("overflow", reader, lost=lost if type(lost) is int and 0 <= lost < 2**32 else 0)
    return ReaderStatus(
        "heartbeat", reader, time_in(record, "timestamp"), queued=True, trouble=_trouble(record)
    )


def _trouble(record: dict[str, Any]) -> str:
    if isinstance(antenna := record.get("antennaDisconnectedEvent"), dict):
        port = antenna.get("antennaPort")
        return f"has lost antenna {port}" if type(port) is int else "has lost an antenna"
    inventory = record.get("inventoryStatusEvent")
    if isinstance(inventory, dict) and "idle" in (inventory.get("status"), inventory.get("inventoryStatus")):
        return "has stopped its inventory, and reads nothing"
    return ""


def _object_in(record: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(value := record.get(key), dict):
        raise ValueError(f"{key}: expected an object")
    return value


def _read(tag: dict[str, Any], queued: object, reader: str | None) -> Event:
    strength: Any = tag.get("peakRssiCdbm")
    with suppress(TypeError, ValueError, OverflowError):  # what is no number is left for the event to judge
        strength = strength if isinstance(strength, bool) else float(strength) / 100
    return native_read(
        time=tag.get("lastSeenTime") or queued,
        reader=reader,
        epc=tag.get("epcHex") or impinj_hex(tag.get("epc")),
        antenna=tag.get("antennaPort"),
        rssi=strength,
        tid=tag.get("tidHex") or impinj_hex(tag.get("tid")),
    )


def impinj_hex(value: object) -> str | None:
    """One of its base64 fields."""
    if not value:
        return None
    text = str(value)
    # A relay may have turned it into hex already, and hex digits are valid base64 too.
    return text if _HEX_96.fullmatch(text) else base64_to_hex(text)
