"""What `send`, `close`, `tail` and `rejects` need of a running service, over HTTP or through its broker."""

from collections.abc import Iterator
from typing import Protocol

from streams.feeds.decoded import Reject
from streams.ingest.summary import IngestSummary


class Client(Protocol):
    """Blocking. Each method raises Unavailable or InvalidInput, with a message for people."""

    def send(self, chunk: bytes) -> IngestSummary:
        """Return once one of `upload_chunks.cut`'s chunks is durable. Repeating it is harmless."""

    def close(self, through: int, timeout: float | None) -> bool:
        """True once every period up to `through` is decided; False if that waits for a worker to start."""

    def decisions(self, from_start: bool) -> Iterator[bytes | None]:
        """Each decision's JSON as published, for ever. The caller drops repeats.

        A product's periods come in order. None means that there is no more for now; it comes at once
        when the reader has caught up, and then at least twice a second while nothing arrives.
        """

    def rejects(self, reason: str | None) -> Iterator[tuple[int, Reject]]:
        """What is set aside now, oldest first, each with the instant at which it was."""

    def resend(self, reason: str | None) -> IngestSummary:
        """Ingest the rejects again, under the service's present chain. Repeating it is harmless."""

    def disconnect(self) -> None: ...
