"""`python -m benchmarks.limits [WORD]` prints the table of docs/benchmarks.md. It needs Linux's /proc."""

import gzip
import json
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import serving, slapship
from benchmarks.tables import heading, row
from tests.feeds.tables.test_hostile_tables import SHEET, part, with_part
from tests.support.machine import ROOT
from tests.support.service import Caller

MOST_MB = 700

_EVENT = {
    "type": "ObjectEvent",
    "eventTime": "2026-03-02T12:00:00Z",
    "action": "OBSERVE",
    "epcList": [f"urn:epc:id:sgtin:0614141.812345.{serial}" for serial in range(3)],
    "readPoint": {"id": "urn:epc:id:sgln:0614141.00777.0"},
}


def packed(start: bytes, each: bytes, times: int, end: bytes) -> Callable[[], bytes]:
    return lambda: gzip.compress(start + each * times + end)


def wide_row() -> bytes:
    return with_part(SHEET, part(SHEET).replace(b"</row>", b"<c/>" * 4_000_000 + b"</row>", 1))


_EMPTY = packed(b'{"type":"read","more":[', b"{},", 20_000_000, b"{}]}")
_LISTED = b'{"epcisBody":{"eventList":['
# How many are sent at once, and each one's body.
REQUESTS: dict[str, tuple[int, Callable[[], bytes]]] = {
    "One event of 20 million empty objects": (1, _EMPTY),
    "The same, 16 at once": (16, _EMPTY),
    "The same as a line among others": (1, packed(b'{}\n{"a":[', b"{},", 20_000_000, b"{}]}\n{}")),
    "An EPCIS document of 20 million empty events": (1, packed(_LISTED, b"{},", 20_000_000, b"{}]}}")),
    "A pallet of 249,000 objects for tags": (
        1,
        packed(b'{"type":"pack","children":[', b"{},", 249_000, b"{}]}"),
    ),
    "An XML event of 15 million elements": (
        1,
        packed(b"<ObjectEvent>", b"<a/>", 15_000_000, b"</ObjectEvent>"),
    ),
    "A form of 20 million escapes": (1, packed(b"field_values=", b"%41", 20_000_000, b"")),
    "A workbook with a row of 4 million cells": (1, wide_row),
    "A 60 MB EPCIS document from an unknown reader": (
        1,
        packed(_LISTED, json.dumps(_EVENT).encode() + b",", 210_000, b"{}]}}"),
    ),
}


def measure(at_once: int, body: bytes, folder: Path) -> tuple[set[int], float, float, float]:
    """The statuses, the CPU-seconds for each request, and the megabytes before and at the peak."""
    with serving(slapship("serve", ROOT / "examples/chain.toml"), folder) as process:
        cpu, idle = process.cpu(), process.memory()
        with ThreadPoolExecutor(at_once) as senders:
            statuses = set(
                senders.map(Caller(process.url).status, ["/v1/events"] * at_once, [body] * at_once)
            )
        return statuses, (process.cpu() - cpu) / at_once, idle / 1e6, process.memory("VmHWM") / 1e6


def main(word: str = "") -> int:
    heading("Request", "Sent", "Status", "CPU-s each", "Memory before", "Peak")
    worst = 0.0
    for name, (at_once, make) in REQUESTS.items():
        if word in name:
            with tempfile.TemporaryDirectory() as folder:
                statuses, seconds, idle, peak = measure(at_once, body := make(), Path(folder))
            sent, status = f"{len(body) / 1000:.0f} kB", ", ".join(map(str, statuses))
            row(name, sent, status, f"{seconds:.1f}", f"{idle:.0f} MB", f"{peak:.0f} MB")
            worst = max(worst, peak)
    return int(worst > MOST_MB)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
