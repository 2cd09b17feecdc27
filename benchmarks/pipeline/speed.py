"""Reads per CPU-second on each path. Start-up, the broker and the sender are left out, for the peers too."""

import asyncio
import time
from collections.abc import Callable
from itertools import chain, islice
from pathlib import Path

import aiohttp
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.pipeline.rig import PARTITIONS, Process, Rig
from streams.records import RECORD
from streams.runtime.kafka.topics import LOG, READS, WORKERS

_PRIMING = 200  # reads that show that a peer has started
_CONNECTIONS = 3  # one for each reader


def peer(rig: Rig, python: str, script: str, reads: int) -> float:
    def committed() -> int:
        return sum(rig.cluster.committed("peer", READS).values())

    arguments = [rig.settings.address, rig.settings.name(READS), rig.settings.name("peer"), str(PARTITIONS)]
    process = rig.start([python, str(Path(__file__).with_name(script)), *arguments])
    records = chain.from_iterable(map(rig.workload.native, range(rig.workload.days)))
    rig.produce(islice(records, _PRIMING))
    rig.until(lambda: committed() == _PRIMING)
    started = process.cpu()
    rig.produce(islice(records, reads))
    written = sum(rig.cluster.ends(READS).values())
    rig.until(lambda: committed() == written)
    return (written - _PRIMING) / (process.cpu() - started)


def bare_fetch(rig: Rig) -> float:
    """aiokafka's `getmany` over the batched log, doing nothing with it."""

    async def fetch() -> float:
        async with AIOKafkaConsumer(
            **rig.settings.connection(), max_partition_fetch_bytes=4 * 2**20
        ) as consumer:
            consumer.assign([TopicPartition(rig.settings.name(LOG), each) for each in range(PARTITIONS)])
            await consumer.seek_to_beginning()
            reads, began = 0, time.process_time()
            while reads < rig.workload.reads:
                for records in (await consumer.getmany(timeout_ms=1000)).values():
                    reads += sum(len(record.value) // RECORD.itemsize for record in records)
            return reads / (time.process_time() - began)

    for day in range(rig.workload.days):
        rig.write_log(day)
    return asyncio.run(fetch())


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
        processes[0].terminate()
        while rig.cluster.members(WORKERS):  # it leaves once its snapshots are stored
            time.sleep(0.02)
    return [process.cpu() - before for process, before in zip(processes, started, strict=True)]


def worker_alone(rig: Rig) -> float:
    return rig.workload.reads / sum(to_decisions(rig, [rig.serve("worker")], rig.write_log))


def two_workers(rig: Rig) -> list[float]:
    workers = [rig.serve("worker"), rig.serve("worker")]
    rig.until(
        lambda: all(
            len(each.samples("slapship_consumer_lag_messages", '"log"')) == PARTITIONS // 2
            for each in workers
        )
    )
    return to_decisions(rig, workers, rig.write_log)


def json_per_record(rig: Rig) -> float:
    seconds = to_decisions(rig, [rig.serve("all")], lambda day: rig.produce(rig.workload.native(day)))
    return rig.workload.reads / sum(seconds)


def webhooks(rig: Rig, batch: int) -> float:
    async def post(day: int) -> None:
        bodies = iter(list(rig.workload.impinj(day, batch)))

        async def post_some(session: aiohttp.ClientSession) -> None:
            for reader, body in bodies:
                async with session.post(f"/v1/readers/{reader}", data=body) as reply:
                    await reply.read()

        headers = {"Content-Type": "application/json"}
        async with aiohttp.ClientSession(service.url, headers=headers, raise_for_status=True) as session:
            await asyncio.gather(*(post_some(session) for _ in range(_CONNECTIONS)))

    service = rig.serve("all")
    return rig.workload.reads / sum(to_decisions(rig, [service], lambda day: asyncio.run(post(day))))
