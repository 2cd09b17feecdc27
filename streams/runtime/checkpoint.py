"""Where a partition's state stands in its log, and what stores that state."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import msgspec

SNAPSHOT_EVERY = 3600  # seconds, at the latest


class Checkpoint(msgspec.Struct):
    """Kafka's manifests store these fields by name."""

    offset: int = 0  # the next one to apply, in the log
    step: int = -1  # the last one applied
    decisions: dict[int, int] = {}  # on Kafka: its latest decisions and all later ones follow these offsets


class Snapshot(NamedTuple):
    name: str
    checkpoint: Checkpoint
    chunks: Iterable[bytes]  # raises Unreadable if they cannot be had


class SnapshotStore(Protocol):
    def stored(self) -> Iterator[Snapshot]:
        """The furthest on comes first. Asking for the next says that the one before is damaged."""

    def save(self, chunks: Iterable[bytes], checkpoint: Checkpoint) -> None:
        """It appears whole or not at all."""

    def prune(self) -> None:
        """Keeps two sound snapshots, and the log since the older."""
