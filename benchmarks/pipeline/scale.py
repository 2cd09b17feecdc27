"""How ingest, closing, recovery and memory grow with tags and products."""

import threading
import time
from typing import NamedTuple

from benchmarks.measuring import Process
from benchmarks.pipeline.bench import Bench, table
from benchmarks.pipeline.rig import PARTITIONS, Rig
from benchmarks.pipeline.workload import Workload
from benchmarks.tables import row
from streams.runtime.kafka.topics import WORKERS

_LAG_IS_FRESH = 1.2  # seconds after which the worker has looked again


class Costs(NamedTuple):
    ingest: float  # CPU seconds, with the snapshots that fall due
    closing: float  # seconds from the last close to its last decision
    recovery: float  # seconds from starting a process after kill -9 until it has caught up
    memory: int  # resident bytes of the whole process, after the last close
    peak: int
    idle: int  # once ready, before it holds any stock
    slowest_reply: float  # seconds that the gateway took over /healthz during the last close


def run(bench: Bench) -> None:
    products, tags = round(10_000 * bench.size), round(10_000_000 * bench.size)
    headings = "Tags, products", "Ingest, CPU-s", "Close, s", "Recovery, s", "Memory, MB", "Slowest reply, ms"
    table("Memory and recovery", *headings)
    base, more_tags, more_products, both = (
        _row(bench, products // fewer_products, tags // fewer_tags)
        for fewer_products, fewer_tags in ((10, 10), (10, 1), (1, 10), (1, 1))
    )
    table("Growth", "", "Figure", "Target")
    for name, larger in (("tags", more_tags), ("products", more_products)):
        ratios = {part: getattr(larger, part) / getattr(base, part) for part in Costs._fields[:3]}
        ratios["memory"] = (larger.memory - larger.idle) / (base.memory - base.idle)
        figure = ", ".join(f"{part} {ratio:.1f}x" for part, ratio in ratios.items())
        row(f"Ten times the {name}", figure, bench.verdict("12x", max(ratios.values()) <= 12))
    whole = both.memory / tags
    row("Bytes a tag, of the whole process", f"{whole:.0f}", bench.verdict("80", whole <= 80))
    row("At the peak", f"{both.peak / tags:.0f}", "")
    row("An idle service, MB", f"{both.idle / 1e6:.0f}", "")


def _row(bench: Bench, products: int, tags: int) -> Costs:
    found = bench.run(Workload(products, tags, reads_per_passage=2), costs)
    figures = *found[:3], found.memory / 1e6, found.slowest_reply * 1000
    row(f"{tags:,}, {products:,}", *(f"{figure:,.1f}" for figure in figures))
    return found


def costs(rig: Rig) -> Costs:
    service = rig.serve("all")
    idle = service.memory()
    rig.ask_to_close(0)
    rig.wait_for(0)
    ingest = 0.0
    for day in range(rig.workload.days):
        before = service.cpu()
        rig.write_log(day)
        time.sleep(_LAG_IS_FRESH)
        _catch_up(rig, service)
        ingest += service.cpu() - before
        closing, slowest_reply = _close(rig, service, day + 1)
    rig.check_stock()
    memory, peak = service.memory(), service.memory("VmHWM")

    rig.kill(service)
    rig.until(lambda: not rig.cluster.members(WORKERS))
    began = time.monotonic()
    _catch_up(rig, rig.serve("worker"))
    return Costs(ingest, closing, time.monotonic() - began, memory, peak, idle, slowest_reply)


def _catch_up(rig: Rig, service: Process) -> None:
    rig.until(
        lambda: service.samples("slapship_consumer_lag_messages", '"log"') == [0] * PARTITIONS, every=0.25
    )


def _close(rig: Rig, service: Process, period: int) -> tuple[float, float]:
    replies: list[float] = []
    closed = threading.Event()

    def probe() -> None:
        while not closed.wait(0.05):
            asked = time.monotonic()
            replies.append(time.monotonic() - asked if service.get("/healthz") else float("inf"))

    prober = threading.Thread(target=probe, daemon=True)
    prober.start()
    began = time.monotonic()
    rig.ask_to_close(period)
    rig.wait_for(period)
    seconds = time.monotonic() - began
    closed.set()
    prober.join()
    return seconds, max(replies, default=0)
