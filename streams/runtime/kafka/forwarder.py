"""From the reads topic, through the ingestor, into the log.

Whoever owns partition p of the log forwards the partitions of the reads topic that are p modulo the log's
count, so one group assigns both. An offset is committed only once the log has its records. After a crash
some are forwarded again. They count once, as an event without an id is named by its offset in the topic.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from streams.arrays import joined
from streams.feeds.decoded import Reject
from streams.ingest.result import IngestResult
from streams.runtime import heap
from streams.runtime.actions import of_confirms
from streams.runtime.clock import now
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import KafkaThread, Offsets
from streams.runtime.kafka.connect import Loss, Outage
from streams.runtime.kafka.control.coordinator import Coordinator
from streams.runtime.kafka.control.state import furthest
from streams.runtime.kafka.fetcher import Fetcher
from streams.runtime.kafka.reads_decoder import ReadsDecoder
from streams.runtime.kafka.record_batches import Fetched, warm_up
from streams.runtime.kafka.settings import ENVIRONMENT
from streams.runtime.kafka.topics import CONTROL, FORWARDERS, READS
from streams.runtime.metrics import Metrics

_BYTES_AT_ONCE = 4 * 2**20  # of results, in one write
# Seconds. A trickle is gathered unless a close waits, since a round costs as much as thousands of reads.
_LEAST_ROUND, _GATHERING = 0.02, 0.5
_PATIENCE = 0.5  # for a fetch
_LOOK_EVERY = 1.0

logger = logging.getLogger(__name__)


class Forwarder(KafkaThread):
    def __init__(
        self, coordinator: Coordinator, owned: Callable[[], frozenset[int]], metrics: Metrics
    ) -> None:
        super().__init__("forwarder", coordinator.settings)
        assert coordinator.state.setup
        self._setup = coordinator.state.setup
        self._coordinator = coordinator
        self._owned = owned
        self._metrics = metrics
        self._topic = self.settings.name(READS)
        self._decoder = ReadsDecoder(self._topic, self._setup.reads.topic_id)
        self._done: Offsets = {}
        self._is_busy = False  # with a backlog
        self._held: dict[int, Fetched] = {}  # fetched, but past a close that must come first
        self._control_end = 0  # every close that was asked for before those records lies before this offset

    @property
    def _is_manual(self) -> bool:
        return bool(self._coordinator.chain.calendar.clock == "manual")

    def work(self) -> None:
        self._decoder.follow(self._coordinator.chain)
        warm_up()
        while not self.stopping.wait(0.05):
            self.beat()
            if owned := self._owned():
                self.retrying(lambda: asyncio.run(self._forward(owned)))

    async def _forward(self, owned: frozenset[int]) -> None:
        """Until the partitions to forward are others."""
        count = self.cluster.partition_count(READS)
        self._done = self._resume([each for each in range(count) if each % self._setup.partitions in owned])
        self._held, fetcher = {}, Fetcher(self.settings, self._topic)
        try:
            await asyncio.wait_for(fetcher.open(), self.settings.timeout)
            await self._keep_forwarding(fetcher, owned, count)
        except OffsetOutOfRangeError:
            return  # resuming tells a hole from a partition that another worker has moved on
        except (KafkaError, TimeoutError) as error:
            raise Outage(f"cannot read {self._topic}: {error!r}") from error
        finally:
            for partition in self._done:
                self._metrics.released(READS, partition)
            with suppress(KafkaError, TimeoutError, asyncio.CancelledError):
                await asyncio.wait_for(fetcher.close(), 1)

    async def _keep_forwarding(self, fetcher: Fetcher, owned: frozenset[int], count: int) -> None:
        looked = moved = time.monotonic()
        while self._owned() == owned and not self.stopping.is_set():
            began, before = time.monotonic(), self._done
            was_busy, self._is_busy = self._is_busy, await self._round(fetcher)
            if was_busy and not self._is_busy:
                heap.trim()
            if self._done != before:
                moved = time.monotonic()
            if began - looked > _LOOK_EVERY:
                ends, looked = self.cluster.stable_ends(READS), began
                if len(ends) != count:
                    return
                if self._coordinator.state.pending and self._done:
                    # A former owner may have set the offsets back, and a close would wait for ever.
                    self.cluster.commit(FORWARDERS, READS, self._done)
                if not self._is_behind(ends):
                    moved = time.monotonic()
                elif began - moved > self.settings.timeout:
                    raise Outage(f"{self._topic} has records that Kafka does not deliver")
            self.answered()
            if not self._is_busy:
                await self._gather(began + _GATHERING)

    async def _gather(self, until: float) -> None:
        while time.monotonic() < until:
            await asyncio.sleep(_LEAST_ROUND)
            if self._coordinator.state.pending:
                return

    def _is_behind(self, ends: Offsets) -> bool:
        for partition, offset in self._done.items():
            self._metrics.lagging(READS, partition, max(ends[partition] - offset, 0))
        return any(offset < ends[each] and each not in self._held for each, offset in self._done.items())

    async def _round(self, fetcher: Fetcher) -> bool:
        """Whether more can be forwarded at once."""
        wanted = {
            partition: offset for partition, offset in self._done.items() if partition not in self._held
        }
        if fetched := await fetcher.fetch(wanted, 0 if self._held else _PATIENCE):
            self._held |= fetched
            if self._is_manual:
                self._control_end = self.retrying(self.cluster.ends, CONTROL, [0])[0]
        if not (due := self._pop_due()):
            return False
        self._decoder.follow(self._coordinator.chain)
        for results in _in_writes(each for item in due.items() for each in self._decoder.decode(*item)):
            self._store(results)
        reached = {partition: each.following for partition, each in due.items()}
        self.retrying(self.cluster.commit, FORWARDERS, READS, reached)
        self._done = self._done | reached
        return any(each.has_more for each in due.values())

    def _store(self, results: list[IngestResult]) -> None:
        records, upload = joined(*(result.records for result in results)), results[0].upload
        rejects = [reject for result in results for reject in result.rejects]
        self.retrying(serde.store, self.cluster, self._setup.partitions, records, rejects, upload)
        if not upload:  # or else its sender has noted them, with a name
            noted = of_confirms(records, self._coordinator.chain, f"a producer to {self._topic}", now())
            if noted:
                self.retrying(self.cluster.send, [*serde.action_records(noted)])
        for result in results:
            self._metrics.ingested(result)
            for warning in result.warnings:
                logger.warning("%s", warning)

    def _pop_due(self) -> dict[int, Fetched]:
        """On a manual clock a close rests on just what came before it, however long both have waited."""
        if not self._coordinator.control.has_read(self._control_end):
            return {}
        barrier = self._coordinator.state.barrier if self._is_manual else None
        parts = {
            partition: held.split(held.following if barrier is None else barrier.get(partition, 0))
            for partition, held in self._held.items()
        }
        self._held = {each: rest for each, (_, rest) in parts.items() if rest.first < rest.following}
        return {each: due for each, (due, _) in parts.items() if due.first < due.following}

    def _resume(self, partitions: list[int]) -> Offsets:
        if self.cluster.topic_id(READS) != self._setup.reads.topic_id:
            raise Loss(
                f"{self._topic} was deleted, with anything that still waited in it; start the service again"
            )
        starts = self.cluster.starts(READS)
        known = furthest(self._coordinator.state.forwarded, self.cluster.committed(FORWARDERS, READS))
        ends = self.cluster.ends(READS)
        offsets = {partition: known.get(partition, 0) for partition in partitions}
        for partition, offset in offsets.items():
            if not starts[partition] <= offset <= ends[partition]:
                offsets[partition] = min(max(offset, starts[partition]), ends[partition])
                self._skip(partition, offset, offsets[partition])
        return offsets

    def _skip(self, partition: int, offset: int, resume: int) -> None:
        where = f"{self._topic}, partition {partition}"
        first, end = sorted((offset, resume))
        hole = f"has a hole: offsets {first} to {end - 1} are gone"
        if not self.settings.skip_lost_reads:
            raise Loss(
                f"{where} {hole}. Counts would be wrong, so nothing more is decided. "
                f"To go on without them, start once with {ENVIRONMENT}SKIP_LOST_READS=true, "
                "and send new counts."
            )
        logger.error("%s %s. Going on without them.", where, hole)
        reject = Reject("lost_records", f"the topic {hole}", f"{where}, offset {offset}", b"")
        serde.send_with_rejects(self.cluster, [], [reject])
        self._metrics.set_aside([reject])
        self.cluster.commit(FORWARDERS, READS, {partition: resume})


def _in_writes(results: Iterable[IngestResult]) -> Iterator[list[IngestResult]]:
    """Neighbours of one upload, or of none, share a write: the worker applies large messages more cheaply."""
    write: list[IngestResult] = []
    size = 0
    for result in results:
        if write and (size > _BYTES_AT_ONCE or result.upload != write[0].upload):
            yield write
            write, size = [], 0
        write.append(result)
        size += result.size
    if write:
        yield write
