"""Processes under measurement, and the topics that they share."""

import asyncio
import json
import os
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaProducer

from benchmarks.measuring import PATIENCE, Process, slapship
from benchmarks.pipeline.workload import Workload
from slapship.local_broker import spare_port
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.control.topic import ControlTopic, ask_to_close
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import DECISIONS, READS

PARTITIONS = 4
SESSION_SECONDS = 6

_BATCH_BYTES = 2**19


class Rig:
    """Fresh topics and a chain file. `python` runs its services."""

    def __init__(self, broker: str, workload: Workload, folder: Path, python: str) -> None:
        settings = {
            "PREFIX": f"bench-{uuid.uuid4().hex[:8]}",
            "PARTITIONS": PARTITIONS,
            "SESSION_TIMEOUT": SESSION_SECONDS,
            "TIMEOUT": 30,
        }
        self.environment = os.environ | {
            f"SLAPSHIP_KAFKA_{name}": str(value) for name, value in settings.items()
        }
        self.settings = KafkaSettings.read(broker, self.environment)
        self.cluster = Cluster(self.settings)
        self.control = ControlTopic(self.cluster)
        self.workload, self.folder, self.python = workload, folder, python
        self.processes: list[Process] = []
        (folder / "chain.toml").write_text(workload.chain())

    def start(self, command: list[str], port: int = 0) -> Process:
        self.processes.append(Process(command, self.folder, self.environment, port))
        return self.processes[-1]

    def serve(self, role: str) -> Process:
        port = spare_port()
        options = ["--broker", self.settings.address, "--role", role, "--port", str(port)]
        process = self.start(slapship("serve", "chain.toml", *options, python=self.python), port)
        self.until(lambda: process.get("/readyz") is not None)
        return process

    def kill(self, process: Process) -> None:
        self.processes.remove(process)
        process.kill()

    def until(self, condition: Callable[[], Any], every: float = 0.1) -> None:
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with suppress(Outage):
                if condition():
                    return
            for process in self.processes:
                process.check()
            time.sleep(every)
        raise TimeoutError

    def write_log(self, day: int) -> None:
        for records in self.workload.records(day):
            serde.store(self.cluster, PARTITIONS, records, [])

    def produce(self, records: Iterable[tuple[bytes, bytes]]) -> None:
        with self.held_back(records):
            pass

    @contextmanager
    def held_back(self, records: Iterable[tuple[bytes, bytes]]) -> Iterator[None]:
        """Writes keys and values to the reads topic in a transaction, so all appear as the block ends."""

        async def begin() -> Any:
            producer = AIOKafkaProducer(
                **self.settings.connection(),
                max_batch_size=_BATCH_BYTES,
                transactional_id=uuid.uuid4().hex,
                transaction_timeout_ms=600_000,
            )
            await producer.start()
            await producer.begin_transaction()
            await self._write(producer, records)
            return producer

        with asyncio.Runner() as loop:
            producer = loop.run(begin())
            yield
            loop.run(producer.commit_transaction())
            loop.run(producer.stop())

    async def _write(self, producer: Any, records: Iterable[tuple[bytes, bytes]]) -> None:
        topic = self.settings.name(READS)
        batches = [producer.create_batch() for _ in range(PARTITIONS)]
        for key, value in records:
            partition = zlib.crc32(key) % PARTITIONS
            while batches[partition].append(key=key, value=value, timestamp=None) is None:
                await (await producer.send_batch(batches[partition], topic, partition=partition))
                batches[partition] = producer.create_batch()
        for partition, batch in enumerate(batches):
            if batch.record_count():
                await (await producer.send_batch(batch, topic, partition=partition))

    def ask_to_close(self, period: int) -> None:
        ask_to_close(self.cluster, self.control.state, period)
        self.control.catch_up()
        self.control.copy_steps()

    def wait_for(self, period: int) -> None:
        def decided() -> bool:
            self.control.follow(0.1)
            return self.control.state.has_decided(period)

        self.until(decided, every=0)

    def check_stock(self) -> None:
        records = self.cluster.read(DECISIONS, self.cluster.starts(DECISIONS), self.cluster.ends(DECISIONS))
        self.workload.check_stock(map(json.loads, {record.value for record in records}))

    def clear(self) -> None:
        for process in self.processes:
            process.kill()
        self.control.disconnect()
        with self.cluster.admin() as admin:
            admin.delete_topics([name for name in admin.list_topics() if self.settings.prefix in name])
        self.cluster.disconnect()


@contextmanager
def rig_for(broker: str, workload: Workload, python: str) -> Iterator[Rig]:
    with ExitStack() as stack:
        rig = Rig(broker, workload, Path(stack.enter_context(tempfile.TemporaryDirectory())), python)
        stack.callback(rig.clear)
        rig.control.set_up()
        yield rig
