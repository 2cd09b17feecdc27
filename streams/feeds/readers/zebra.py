"""Tag and management events of Zebra's IoT Connector (FX7500, FX9600, FXR90)."""

from typing import Any

from schemas.events import Event
from streams.feeds.decoded import ReaderStatus
from streams.feeds.native import name_in, native_read, time_in

_MANAGEMENT = ("heartbeat", "gpi", "gpo", "error", "warning", "firmwareupdateprogress", "userapp")


def is_zebra(record: dict[str, Any]) -> bool:
    data = record.get("data")
    if isinstance(data, dict) and "idHex" in data:  # `type` is only the operating mode
        return True
    return str(record.get("type")).lower() in _MANAGEMENT or ("component" in record and "eventNum" in record)


def zebra_event(record: dict[str, Any]) -> Event | ReaderStatus:
    data = record["data"] if isinstance(record.get("data"), dict) else {}
    reader = name_in(data, "hostName") or name_in(record, "hostName", "reader")
    if "idHex" not in data:
        beat = str(record.get("type")).lower() == "heartbeat"
        stamp = time_in(record, "timestamp") or time_in(record, "time")  # the latter is our own spelling
        return ReaderStatus("heartbeat", reader, stamp if beat else None)
    return native_read(
        time=record.get("timestamp"),
        reader=reader,
        location=name_in(data, "MAC"),
        epc=data["idHex"],
        antenna=data.get("antenna"),
        rssi=data.get("peakRssi"),
        tid=data.get("TID"),
    )
