"""A fetch's bytes as a table of Kafka records, with no object for each.

The layout is that of "Record Batch" in Kafka's documentation, version 2: the only one written since Kafka 3.
"""

import gzip
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from aiokafka import codec
from aiokafka.errors import CorruptRecordException
from crc32c import crc32c
from numpy.lib.stride_tricks import sliding_window_view

from streams.arrays import Array, Table
from streams.ingest.fast_path_json import NONE
from streams.ingest.fast_path_kernel import Numbers
from streams.runtime.kafka.record_batches_kernel import HEAD_BYTES, BatchRow, KafkaRecord, batch_starts, fill
from streams.runtime.kafka.topics import HEADERS

_HEAD_FIELDS = (
    "offset:i8 length:i4 epoch:i4 version:i1 crc:u4 attributes:i2 last:i4 "
    "time:i8 latest_time:i8 producer:i8 producer_epoch:i2 sequence:i4 count:i4"
)
_HEAD = np.dtype([tuple(field.split(":")) for field in _HEAD_FIELDS.split()]).newbyteorder(">")
_CRC_END = 21
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 7, 8, 16, 32  # bits of the attributes
_DECOMPRESS: dict[int, Callable[[bytes], bytes]] = dict(
    enumerate((bytes, gzip.decompress, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode))
)
_UNPACKED_BYTES = 16 * 2**20  # the batches after this much are fetched again
_LEAST_RECORD_BYTES = 7


@dataclass(frozen=True)
class Fetched:
    """A partition's committed records, from the offset `first` to just before `following`."""

    data: bytes
    records: Table[KafkaRecord]
    first: int
    following: int
    has_more: bool = False  # Kafka had more to give

    def split(self, offset: int) -> tuple[Self, Self]:
        """What lies before this offset, and the rest."""
        offset = min(max(offset, self.first), self.following)
        index = bisect_left(self.records["offset"], offset)
        before = replace(self, records=self.records[:index], following=offset)
        return before, replace(self, records=self.records[index:], first=offset)

    def header(self, index: int, name: str) -> str | None:
        start, end = self.records[index].headers[HEADERS.index(name)].tolist()
        return self.data[start:end].decode(errors="replace") or None


def unpack(
    data: bytes, first: int, aborted: Iterable[tuple[int, int]] = (), stable_end: int = 0
) -> Fetched | None:
    """None if `data` holds no whole batch. `aborted` has transactions' producers and first offsets."""
    starts = batch_starts(np.frombuffer(data, np.uint8))
    if len(starts) < 2:
        return None
    starts, ends = starts[:-1], starts[1:]
    heads = sliding_window_view(np.frombuffer(data, np.uint8), HEAD_BYTES)[starts].view(_HEAD)[:, 0]
    checksums = [*map(crc32c, _pieces(memoryview(data), starts + _CRC_END, ends))]
    if (heads["version"] != 2).any() or checksums != heads["crc"].tolist():
        raise CorruptRecordException(f"a batch from offset {first} on is damaged, or older than version 2")
    wanted = np.flatnonzero(_is_committed(heads, aborted))
    following = int(heads["offset"][-1] + heads["last"][-1]) + 1
    heads, starts, ends = heads.take(wanted), starts[wanted] + HEAD_BYTES, ends[wanted]
    if (codecs := heads["attributes"] & _CODEC).any():
        bodies = [*_decompressed(codecs.tolist(), _pieces(data, starts, ends))]
        if len(bodies) < len(heads):
            heads, following = heads[: len(bodies)], int(heads["offset"][len(bodies)])
        bounds = np.cumsum([0, *map(len, bodies)])
        data, starts, ends = b"".join(bodies), bounds[:-1], bounds[1:]
    records = _records(data, heads, starts, ends, first)
    return Fetched(data, records, first, max(following, first), following < stable_end)


def warm_up() -> None:
    """Compiles or loads the code that the first fetch would otherwise wait for."""
    unpack(b"", 0)
    _records(b"", np.zeros(0, _HEAD), np.zeros(0, np.int64), np.zeros(0, np.int64), 0)


def _pieces(data: Any, starts: Numbers, ends: Numbers) -> Iterator[Any]:
    return map(data.__getitem__, map(slice, starts.tolist(), ends.tolist()))


def _is_committed(heads: Array, aborted: Iterable[tuple[int, int]]) -> Array:
    """An aborted transaction lasts until its producer's next control batch, which holds no data."""
    committed = heads["attributes"] & _CONTROL == 0
    waiting, aborting = sorted(aborted, key=lambda each: -each[1]), set()
    batches = heads[["offset", "producer", "attributes"]].tolist() if waiting else ()
    for index, (offset, producer, attributes) in enumerate(batches):
        while waiting and waiting[-1][1] <= offset:
            aborting.add(waiting.pop()[0])
        if attributes & _CONTROL:
            aborting.discard(producer)
        elif attributes & _TRANSACTIONAL and producer in aborting:
            committed[index] = False
    return np.asarray(committed)


def _decompressed(codecs: list[int], bodies: Iterable[bytes]) -> Iterator[bytes]:
    size = 0
    for number, body in zip(codecs, bodies, strict=True):
        try:
            body = _DECOMPRESS[number](body)
        except Exception as error:  # each codec has errors of its own
            raise CorruptRecordException(f"a batch cannot be decompressed: {error!r}") from error
        yield body
        if (size := size + len(body)) > _UNPACKED_BYTES:
            return


def _records(data: bytes, heads: Array, starts: Numbers, ends: Numbers, first: int) -> Table[KafkaRecord]:
    batches, by_broker = BatchRow.table(len(heads)), heads["attributes"] & _APPEND_TIME > 0
    batches["offset"], batches["count"] = heads["offset"], heads["count"]
    batches["time"] = np.where(by_broker, heads["latest_time"], heads["time"])
    batches["time_step"], batches["start"], batches["end"] = ~by_broker, starts, ends
    records = KafkaRecord.table(int(np.clip(batches["count"].sum(), 0, len(data) // _LEAST_RECORD_BYTES)))
    count = fill(np.frombuffer(data, np.uint8), batches, first, records)
    if count == NONE:
        raise CorruptRecordException(f"a batch from offset {first} on does not hold what it says")
    return records[:count]
