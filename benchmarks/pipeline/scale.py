"""How ingest, closing, recovery and memory grow with tags and products."""

import threading
import time
from typing import NamedTuple

from benchmarks.pipeline.rig import PARTITIONS, Process, Rig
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
