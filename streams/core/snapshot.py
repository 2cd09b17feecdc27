"""A core's state as a stream of bytes.

After the magic word and the version come frames: a length, a CRC-32C and a body. The first body is JSON,
and says how many of the others there are.
"""

import json
import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from crc32c import crc32c

from streams.core import log
from streams.core.state import State
from streams.learning.lanes.pool import CELL, TallyPool
from streams.ledger.book import Book
from streams.ledger.containers import Containers
from streams.ledger.ledger import Ledger
from streams.ledger.rows import ACCOUNT, COMMITMENT, ENTRY, HISTORY, ID, NODE, SIGHTING, TAG

VERSION = 1

_MAGIC = b"SLAPSNAP"
_START = struct.Struct("<8sI")
_FRAME = struct.Struct("<QI")
_CHUNK = 1 << 20  # bytes that `write` gathers before it yields

# By attribute: type, shape, and whether it is mostly zeros and so worth compressing.
_Layout = dict[str, tuple[Any, tuple[int, ...], bool]]
_BOOK: _Layout = {
    "account": (ACCOUNT, (1,), True),
    "commitments": (COMMITMENT, (-1, 2), True),
    "history": ("<i4", (2, HISTORY), True),
    "told": ("<i8", (-1,), False),
    "tags": (TAG, (-1,), False),
    "ids": (ID, (-1,), False),
    "sightings": (SIGHTING, (-1,), False),
    "notes": (ENTRY, (-1,), False),
    "witnesses": (ENTRY, (-1,), False),
}
_CONTAINERS: _Layout = {
    "nodes": (NODE, (-1,), False),
    **dict.fromkeys(("reads", "notes", "witnesses"), (ENTRY, (-1,), False)),
}
_POOL: _Layout = dict.fromkeys(("cells", "own_open"), (CELL, (-1,), True))
_LEDGER: _Layout = {"retracted": (ID, (-1,), False)}


def write(state: State) -> Iterator[bytes]:
    chunk = bytearray(_START.pack(_MAGIC, VERSION))
    for body in _bodies(state):
        chunk += _FRAME.pack(len(body), crc32c(body))
        chunk += body
        if len(chunk) >= _CHUNK:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _bodies(state: State) -> Iterator[bytes]:
    in_force = [log.ChainChange(state.chain, state.first_period)] if state.chain else []
    queues = in_force, state.upcoming, [log.Batch(records) for records in state.unfiled], state.held
    head = {
        "partition": state.partition,
        "next_period": state.next_period,
        "through": state.through,
        "horizon": state.ledger.horizon,
        "heard": state.pool.heard,
        "early": [period for period, _ in state.pool.early],
        "queues": [len(queue) for queue in queues],
        "books": list(state.ledger.books),
    }
    yield json.dumps(head).encode()
    yield from (log.encode(message) for queue in queues for message in queue)
    yield from (report for _, report in state.pool.early)
    yield from _arrays(state.pool, _POOL)
    yield from _arrays(state.ledger, _LEDGER)
    yield from _arrays(state.ledger.containers, _CONTAINERS)
    for book in state.ledger.books.values():
        yield from _arrays(book, _BOOK)


def _arrays(owner: object, layout: _Layout) -> Iterator[bytes]:
    for name, (_, _, sparse) in layout.items():
        data = getattr(owner, name).tobytes()
        yield zlib.compress(data, 1) if sparse else data


def read(chunks: Iterable[bytes]) -> State:
    source = _Source(chunks)
    magic, version = _START.unpack(source.take(_START.size))
    if magic != _MAGIC or version == 0:
        raise log.Unreadable("not a Slapship snapshot")
    if version > VERSION:
        raise log.TooNew(f"the snapshot has format version {version}, and this release reads up to {VERSION}")
    head = json.loads(source.frame())
    queues: list[list[Any]] = [
        [log.decode(bytes(source.frame())) for _ in range(size)] for size in head["queues"]
    ]
    in_force, upcoming, unfiled, held = queues
    early = [(period, bytes(source.frame())) for period in head["early"]]
    pool = TallyPool(head["heard"], early=early, **source.arrays(_POOL))
    ledger = Ledger(head["horizon"], retracted=source.arrays(_LEDGER)["retracted"])
    ledger.containers = Containers(**source.arrays(_CONTAINERS))
    ledger.books = {key: Book(**source.arrays(_BOOK)) for key in head["books"]}
    return State(
        head["partition"],
        pool,
        first_period=in_force[0].period if in_force else 0,
        next_period=head["next_period"],
        through=head["through"],
        chain=in_force[0].chain if in_force else None,
        upcoming=upcoming,
        ledger=ledger,
        unfiled=[batch.records for batch in unfiled],
        held=deque(held),
    )


class _Source:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")

    def take(self, size: int) -> bytearray:
        taken = bytearray()
        while len(taken) < size:
            if not self._rest:
                chunk = next(self._chunks, None)
                if chunk is None:
                    raise log.Unreadable("the snapshot is cut short")
                self._rest = memoryview(chunk)
            wanted = size - len(taken)
            taken += self._rest[:wanted]
            self._rest = self._rest[wanted:]
        return taken

    def frame(self) -> bytearray:
        size, checksum = _FRAME.unpack(self.take(_FRAME.size))
        body = self.take(size)
        if crc32c(body) != checksum:
            raise log.Unreadable("the snapshot is damaged: a checksum does not match")
        return body

    def arrays(self, layout: _Layout) -> dict[str, Any]:
        arrays = {}
        for name, (kind, shape, sparse) in layout.items():
            body = bytearray(zlib.decompress(self.frame())) if sparse else self.frame()
            arrays[name] = np.frombuffer(body, kind).reshape(shape)
        return arrays
