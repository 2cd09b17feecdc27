"""Reads per CPU-second on each path. Start-up, the broker and the sender are left out, for the peer too."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import aiohttp

from benchmarks.measuring import Process
from benchmarks.pipeline.bench import Bench, table
from benchmarks.pipeline.rig import PARTITIONS, Rig
from benchmarks.pipeline.workload import Workload
from benchmarks.tables import row
from slapship.local_broker import VERSION, fetch_jars
from streams.runtime.kafka.topics import READS, WORKERS

_TAGS = 266_668  # which make 3 million reads
_TIMES_THE_PEER = 4
_PRIMING = 200  # reads that show that a process has started
_CONNECTIONS = 3  # one for each reader
_WEBHOOK_READS = 1000
_JAVA = "java", "-XX:+UseSerialGC", "-Xms1g", "-Djava.net.preferIPv4Stack=true"
_PEER, _PEERS_STOCK = "peer", "peer-units-changelog"


class Seconds(NamedTuple):
    cpu: float
    wall: float


def backlog(bench: Bench) -> None:
    workload = Workload(1000, round(_TAGS * bench.size))

    def show(name: str, took: Seconds, target: int = 0) -> None:
        rate, ratio = workload.reads / took.cpu, peer.cpu / took.cpu
        verdict = bench.verdict(f"{target}", ratio >= target) if target else ""
        row(name, f"{rate:,.0f}", f"{took.cpu:.1f}", f"{took.wall:.1f}", f"{ratio:.1f}", verdict)

    title = f"A backlog of {workload.reads:,} JSON reads of {workload.tags:,} tags, one a Kafka record"
    table(title, "", "Reads per CPU-second", "CPU, s", "Wall, s", "Times Kafka Streams", "Target")
    peer = bench.run(workload, kafka_streams)
    show(f"Kafka Streams {VERSION}", peer)
    show("Slapship, to decisions", ours := bench.run(workload, from_the_topic), _TIMES_THE_PEER)
    if bench.baseline:
        show("The baseline", bench.run(workload, from_the_topic, python=bench.baseline))
    growth = ours.cpu / bench.run(replace(workload, tags=workload.tags // 10), from_the_topic).cpu
    verdict = bench.verdict("At most 12", growth <= 12)
    print(f"\nSlapship takes {growth:.1f} times the CPU time of a tenth of the reads. {verdict}")


def paths(bench: Bench) -> None:
    workload = Workload(1000, round(_TAGS * bench.size))
    table(f"{workload.reads:,} reads by other paths, to decisions", "Path", "Reads per CPU-second")
    row(
        f"Impinj webhooks of {_WEBHOOK_READS:,} reads",
        f"{workload.reads / bench.run(workload, webhooks):,.0f}",
    )
    row("A worker alone, from its log", f"{workload.reads / bench.run(workload, worker_alone):,.0f}")
    seconds = bench.run(workload, two_workers)
    shares = " and ".join(f"{each / sum(seconds):.0%}" for each in seconds)
    row(f"Two workers, with {shares} of the work", f"{workload.reads / sum(seconds):,.0f}")


def kafka_streams(rig: Rig) -> Seconds:
    def has_counted() -> bool:
        if sum(rig.cluster.committed(_PEER, READS).values()) < rig.workload.reads:
            return False
        changes = rig.cluster.read(_PEERS_STOCK, rig.cluster.starts(_PEERS_STOCK))
        stock: Counter[str] = Counter()
        for key, units in {change.key: change.value for change in changes}.items():
            stock[key.decode().split()[1].removesuffix("-door")] += int.from_bytes(units)
        return stock == rig.workload.stock

    job = ["-cp", f"{fetch_jars(artifact='kafka-streams')}/*", str(Path(__file__).with_name("Doors.java"))]
    peer = rig.start([*_JAVA, *job, rig.settings.address, *map(rig.settings.name, (READS, _PEER))])
    reads = _native(rig.workload)
    rig.produce(islice(reads, _PRIMING))
    rig.until(lambda: sum(rig.cluster.committed(_PEER, READS).values()) >= _PRIMING)
    with rig.held_back(reads):
        started = _now(peer)
    rig.until(has_counted, every=0.5)
    return _since(started, peer)


def from_the_topic(rig: Rig) -> Seconds:
    """With every close, and a last snapshot."""
    service, reads = rig.serve("all"), _native(rig.workload)
    rig.produce(islice(reads, _PRIMING))
    service.close(0)
    with rig.held_back(reads):
        started = _now(service)
    service.close(rig.workload.days)
    _stop(rig, service)
    took = _since(started, service)
    rig.check_stock()
    return took


def _native(workload: Workload) -> Iterator[tuple[bytes, bytes]]:
    return chain.from_iterable(map(workload.native, range(workload.days)))


def _now(process: Process) -> Seconds:
    return Seconds(process.cpu(), time.monotonic())


def _since(started: Seconds, process: Process) -> Seconds:
    return Seconds(process.cpu() - started.cpu, time.monotonic() - started.wall)


def _stop(rig: Rig, service: Process) -> None:
    service.terminate()
    while rig.cluster.members(WORKERS):  # it leaves once its snapshots are stored
        time.sleep(0.02)


def to_decisions(rig: Rig, processes: list[Process], send: Callable[[int], None]) -> list[float]:
    """Each process's CPU seconds for every day's reads, every close and a last snapshot."""
    rig.ask_to_close(0)
    rig.wait_for(0)
    started = [process.cpu() for process in processes]
    for day in range(rig.workload.days):
        send(day)
        rig.ask_to_close(day + 1)
    rig.wait_for(rig.workload.days)
    rig.check_stock()
    if len(processes) == 1:  # of several, one that ends would hand its partitions to the others
        _stop(rig, processes[0])
    return [process.cpu() - before for process, before in zip(processes, started, strict=True)]


def worker_alone(rig: Rig) -> float:
    return sum(to_decisions(rig, [rig.serve("worker")], rig.write_log))


def two_workers(rig: Rig) -> list[float]:
    workers = [rig.serve("worker"), rig.serve("worker")]
    rig.until(
        lambda: all(
            len(each.samples("slapship_consumer_lag_messages", '"log"')) == PARTITIONS // 2
            for each in workers
        )
    )
    return to_decisions(rig, workers, rig.write_log)


def webhooks(rig: Rig) -> float:
    async def post(day: int) -> None:
        bodies = iter(list(rig.workload.impinj(day, _WEBHOOK_READS)))

        async def post_some(session: aiohttp.ClientSession) -> None:
            for reader, body in bodies:
                async with session.post(f"/v1/readers/{reader}", data=body) as reply:
                    await reply.read()

        headers = {"Content-Type": "application/json"}
        async with aiohttp.ClientSession(service.url, headers=headers, raise_for_status=True) as session:
            await asyncio.gather(*(post_some(session) for _ in range(_CONNECTIONS)))

    service = rig.serve("all")
    return sum(to_decisions(rig, [service], lambda day: asyncio.run(post(day))))
