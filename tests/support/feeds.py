"""A small chain, and one read spelled as each kind of reader sends it."""

import base64
import json
from datetime import UTC, datetime, timedelta, timezone
from urllib.parse import urlencode

import numpy as np

from streams.feeds.account import Account
from streams.feeds.decode import decode
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import IngestResult
from tests.support.chains import BASE, installation

APPLE, APPLE_CASE, PEAR = "00614141123452", "10614141123459", "80614141123458"
STRANGER = "00614141007349"  # a GTIN that the chain does not list
PALLET = "urn:epc:id:sscc:0614141.1234567890"
FOREIGN = "E2806995000050182224501D"
NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
ORIGIN = Origin("feed")
_CHAIN = BASE.but(
    calendar={"timezone": "America/Chicago"},
    installations=[
        installation("plant", "gate", "dock/1", inside=["printer"]),
        installation(
            "road", "exit", "dock/2", "gate/9", "urn:epc:id:sgln:0614141.00002.3", min_rssi={"exit": -60}
        ),
        installation("store", "door", "back/1", "back/2", checkout=["till"]),
    ],
    products=[
        {"id": "APPLE", "gtin": APPLE, "packs": {APPLE_CASE: 12}, "demand": {"mean": 3}},
        {"gtin": PEAR, "demand": {"mean": 2}},
    ],
)


def chain(**changes):
    return _CHAIN.but(**changes).build()


def sgtin96(gtin, serial, partition=5, filter_value=1):
    digits, bits = 12 - partition, (40, 37, 34, 30, 27, 24, 20)[partition]
    company, item = int(gtin[1 : 1 + digits]), int(gtin[0] + gtin[1 + digits : 13])
    head = 0x30 << 88 | filter_value << 85 | partition << 82
    return f"{head | company << (82 - bits) | item << 38 | serial:024X}"


def instant(moment):
    return round(moment.timestamp() * 1_000_000)


def hex_read(reader="gate", epc=None, time=NOON, **more):
    """A read as a reader spells it: the EPC in hex, and any text as its time."""
    stamp = time.isoformat() if isinstance(time, datetime) else time
    return event("read", time=stamp, reader=reader, epc=epc or sgtin96(APPLE, 1), **more)


def event(kind, **fields):
    return {"type": kind, "time": NOON.isoformat(), **fields}


def lines(*records):
    return b"".join(json.dumps(record).encode() + b"\n" for record in records)


def array(*records):
    return json.dumps(records).encode()


def _time(native):
    return datetime.fromisoformat(native["time"]).astimezone(UTC)


def _present(record):
    return {key: value for key, value in record.items() if value is not None}


def _base64(digits):
    return digits and base64.urlsafe_b64encode(bytes.fromhex(digits)).decode()


def impinj(native):
    rssi = native.get("rssi")
    tag = {
        "epc": _base64(native["epc"]),
        "antennaPort": native.get("antenna"),
        "peakRssiCdbm": rssi and round(rssi * 100),
        "tid": _base64(native.get("tid")),
        "frequency": 866900,
    }
    stamp = _time(native).strftime("%Y-%m-%dT%H:%M:%S.%f987Z")
    envelope = {"timestamp": stamp, "hostname": native["reader"], "eventType": "tagInventory"}
    return _present(envelope) | {"tagInventoryEvent": _present(tag)}


def zebra(native):
    stamp = _time(native).astimezone(timezone(timedelta(hours=-6))).isoformat(timespec="milliseconds")
    data = {
        "eventNum": 7,
        "format": "epc",
        "idHex": native["epc"].lower(),
        "antenna": native.get("antenna"),
        "peakRssi": native.get("rssi"),
        "TID": native.get("tid"),
    }
    return {"type": "INVENTORY", "timestamp": stamp.replace("-06:00", "-0600"), "data": _present(data)}


def speedway_json(*natives):
    rows = [
        {
            "antennaPort": native["antenna"],
            "epc": native["epc"],
            "firstSeenTimestamp": instant(_time(native)),
            "peakRssi": native["rssi"],
            "isHeartBeat": False,
        }
        for native in natives
    ]
    return json.dumps({"reader_name": natives[0]["reader"], "tag_reads": rows}).encode()


def speedway_form(*natives):
    rows = (f'{one["antenna"]},"{one["epc"]}",{instant(_time(one))},{one["rssi"]}\n' for one in natives)
    form = {
        "reader_name": f'"{natives[0]["reader"]}"',
        "mac_address": '"00:16:25:00:00:01"',
        "line_ending": "\n",
        "field_delim": ",",
        "field_names": "antenna_port,epc,first_seen_timestamp,peak_rssi",
        "field_values": "".join(rows),
    }
    return urlencode(form).encode()


def itemtest(*natives):
    head = "// 02/03/2026 06:45:10\r\n// InventoryMode=DualTarget\r\n"
    head += "// Timestamp, EPC, TID, Antenna, RSSI, Frequency, Hostname, PhaseAngle, DopplerFrequency\r\n"
    rows = (
        f"{_time(one):%Y-%m-%dT%H:%M:%S.%f}0+00:00;{one['epc']};;{one['antenna']};"
        f"{str(one['rssi']).replace('.', ',')};915,25;{one['reader']};;\r\n"
        for one in natives
    )
    return (head + "".join(rows)).encode()


# One reader's reads, each with an antenna and an RSSI, as a feed.
FORMATS = {
    "native": lines,
    "impinj": lambda *natives: array(*map(impinj, natives)),
    "impinj-lines": lambda *natives: lines(*map(impinj, natives)),
    "zebra": lambda *natives: array(*map(zebra, natives)),
    "speedway-form": speedway_form,
    "speedway-json": speedway_json,
    "itemtest": itemtest,
}


def decode_all(data, origin=ORIGIN):
    return [each for each in decode(data, origin) if not isinstance(each, Account)]


def ingest(data, origin=ORIGIN, ingestor=None, **options):
    """All that a feed gives, as one result."""
    first, *rest = (ingestor or Ingestor(chain())).ingest(data, origin, **options)
    return IngestResult(
        np.concatenate([each.records for each in (first, *rest)]),
        [reject for each in (first, *rest) for reject in each.rejects],
        sum((each.counts for each in rest), first.counts),
        (first, *rest)[-1].readers,
        [warning for each in (first, *rest) for warning in each.warnings],
    )


def reasons(result):
    return [reject.reason for reject in result.rejects]
