"""Posts of ten reads, from readers that each wait for their reply. Every tag is new.

A service is driven only by its command line and its routes, so another release can stand beside this one.
"""

import asyncio
import base64
import json
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import count
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np

from benchmarks.goods import START, epc_of
from benchmarks.measuring import Process, serving, slapship
from benchmarks.pipeline.bench import Bench, table
from benchmarks.pipeline.workload import Workload
from benchmarks.tables import row

READS_IN_A_POST = 10
PRODUCTS = 1000
MANY, FEW = 30, 3  # readers

_TOKENS = {"SLAPSHIP_READER_TOKEN": "a-reader's-token", "SLAPSHIP_PLANNER_TOKEN": "the-planner's-token"}
_WARMING = 300  # posts that are not measured
_POSTS = {MANY: 5000, FEW: 1500, 1: 50}  # in a round, by the number of readers
_ROUNDS = 3  # in which the servers take turns, as a machine's speed drifts
_PARSING, _OURS, _BASELINE = "Only parsing", "Slapship", "Baseline"
_LONE_PAUSE = 0.05  # seconds between posts that are alone
_SETTLING = 1.1  # seconds in which the worker has followed the log


def _impinj(time: str, epc: int) -> dict[str, Any]:
    text = base64.urlsafe_b64encode(epc.to_bytes(12)).decode()
    tag = {"epc": text, "antennaPort": 1, "peakRssiCdbm": -5250, "frequency": 866900}
    return {"timestamp": f"{time}000Z", "eventType": "tagInventory", "tagInventoryEvent": tag}


def _zebra(time: str, epc: int) -> dict[str, Any]:
    data = {"antenna": 1, "eventNum": 7, "format": "epc", "idHex": f"{epc:024x}", "peakRssi": -52}
    return {"data": data, "timestamp": f"{time[:-3]}+0000", "type": "INVENTORY"}


def _native(time: str, epc: int) -> dict[str, Any]:
    return {"type": "read", "time": f"{time}Z", "epc": f"{epc:024X}", "antenna": 1, "rssi": -52.5}


FORMATS: dict[str, Callable[[list[tuple[str, int]]], str]] = {
    "impinj": lambda reads: json.dumps([_impinj(*each) for each in reads]),
    "zebra": lambda reads: json.dumps([_zebra(*each) for each in reads]),
    "native": lambda reads: json.dumps([_native(*each) for each in reads]),
    "lines": lambda reads: "".join(json.dumps(_native(*each)) + "\n" for each in reads),
}


@dataclass
class Figures:
    cpu: float = 0  # seconds
    wall: float = 0
    waits: list[float] = field(default_factory=list)  # for each reply

    @property
    def cpu_of_a_post(self) -> float:
        return self.cpu / len(self.waits)

    def costs(self) -> list[str]:
        rates = (f"{len(self.waits) * READS_IN_A_POST / seconds:,.0f}" for seconds in (self.cpu, self.wall))
        return [f"{self.cpu_of_a_post * 1e6:,.0f} µs", *rates]

    def delays(self) -> list[str]:
        median, slowest = np.percentile(self.waits, (50, 99)) * 1000
        return [f"{median:.1f} ms", f"{slowest:.1f} ms"]


class Readers:
    """They all stand at the plant's door, and take turns at the formats."""

    def __init__(self, server: Process, settling: float = _SETTLING) -> None:
        self._server, self._settling, self._formats = server, settling, [*FORMATS]
        self._tags, self._chance = count(), np.random.default_rng(0)
        self._sent = 0

    def measure(self, readers: int, posts: int, figures: Figures) -> None:
        bodies = [self._body(number) for number in range(posts)]
        cpu, began = self._server.cpu(), time.monotonic()
        figures.waits += asyncio.run(self._post(iter(bodies), readers))
        figures.wall += time.monotonic() - began
        time.sleep(self._settling if readers > 1 else 0)
        figures.cpu += self._server.cpu() - cpu
        self._sent += posts * READS_IN_A_POST

    def check_stock(self) -> None:
        units = asyncio.run(self._stock())
        if units != self._sent:
            raise RuntimeError(f"the decisions hold {units} units, and should hold {self._sent}")

    def _body(self, number: int) -> bytes:
        reads = []
        for item in self._chance.integers(PRODUCTS, size=READS_IN_A_POST).tolist():
            serial = next(self._tags)
            stamp = f"{START + timedelta(milliseconds=10 * serial):%Y-%m-%dT%H:%M:%S.%f}"
            reads.append((stamp, epc_of(item, serial)))
        return FORMATS[self._formats[number % len(self._formats)]](reads).encode()

    async def _post(self, bodies: Iterator[bytes], readers: int) -> list[float]:
        waits = []

        async def read(name: str) -> None:
            async with self._session("SLAPSHIP_READER_TOKEN") as session:
                for body in bodies:
                    began = time.perf_counter()
                    async with session.post(f"/v1/readers/{name}", data=body) as reply:
                        await reply.read()
                    waits.append(time.perf_counter() - began)
                    if readers == 1:
                        await asyncio.sleep(_LONE_PAUSE)

        await asyncio.gather(*(read(f"door-{number}") for number in range(readers)))
        return waits

    async def _stock(self) -> int:
        async with self._session("SLAPSHIP_PLANNER_TOKEN") as session:
            await session.post("/v1/close", json={"through": 1})
            async with session.get("/v1/decisions", params={"period": 1, "limit": PRODUCTS}) as reply:
                return sum(each["position"]["installations"]["plant"] for each in await reply.json())

    def _session(self, token: str) -> aiohttp.ClientSession:
        basic = base64.b64encode(f"someone:{_TOKENS[token]}".encode()).decode()
        headers = {"Content-Type": "application/json", "Authorization": f"Basic {basic}"}
        return aiohttp.ClientSession(self._server.url, headers=headers, raise_for_status=True)


@contextmanager
def _running(command: list[str], environment: Mapping[str, str] = os.environ) -> Iterator[Process]:
    doors = json.dumps([f"door-{number}" for number in range(MANY)])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "chain.toml").write_text(Workload(PRODUCTS, 0).chain().replace('["plant-door"]', doors))
        with serving(command, Path(folder), environment) as server:
            yield server


def _parsing_server() -> AbstractContextManager[Process]:
    return _running([sys.executable, str(Path(__file__).with_name("parsing_server.py"))])


def _service(python: str, broker: str | None) -> AbstractContextManager[Process]:
    environment = os.environ | _TOKENS | {"SLAPSHIP_KAFKA_PREFIX": f"bench-{uuid.uuid4().hex[:8]}"}
    home = ["--broker", broker] if broker else ["--data", "data"]
    return _running(slapship("serve", "chain.toml", *home, python=python), environment)


def _compare(bench: Bench, broker: str | None) -> dict[tuple[int, str], Figures]:
    """By the number of readers, and the server."""
    with ExitStack() as stack:
        servers = {_PARSING: Readers(stack.enter_context(_parsing_server()), settling=0)}
        for name, python in ((_OURS, sys.executable), (_BASELINE, bench.baseline)):
            if python:
                servers[name] = Readers(stack.enter_context(_service(python, broker)))
        figures = {(readers, name): Figures() for readers in _POSTS for name in servers}
        for each in servers.values():
            each.measure(FEW, _WARMING, Figures())
        for readers, name in [*figures] * _ROUNDS:
            servers[name].measure(
                readers, max(round(_POSTS[readers] * bench.size), 30), figures[readers, name]
            )
        for name in servers.keys() - {_PARSING}:
            servers[name].check_stock()
    return figures


def _verdict(bench: Bench, figures: dict[tuple[int, str], Figures], readers: int) -> str:
    ours = figures[readers, _OURS].cpu_of_a_post
    if readers == MANY:
        ratio = ours / figures[readers, _PARSING].cpu_of_a_post
        return f"{ratio:.1f}× the CPU of parsing; " + bench.verdict("at most 3×", ratio <= 3)
    if readers == FEW and bench.baseline:
        ratio = figures[readers, _BASELINE].cpu_of_a_post / ours
        return f"{ratio:.1f}× the baseline's rate; " + bench.verdict("3×", ratio >= 3)
    return ""


def run(bench: Bench) -> None:
    for title, on_kafka in (("embedded", False), ("on Kafka", True)):
        figures = _compare(bench, bench.broker if on_kafka else None)
        rates = "CPU of a post", "Reads per CPU-second", "Reads per second"
        table(f"Posts of ten reads, {title}", "Server", "Readers", *rates, "Median", "99%", "Target")
        for (readers, name), each in figures.items():
            costs = each.costs() if readers > 1 else ["", "", ""]  # a lone reader mostly idles
            row(
                name,
                readers,
                *costs,
                *each.delays(),
                _verdict(bench, figures, readers) if name == _OURS else "",
            )
