"""What the commands need of a running service, over HTTP or through its broker."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Protocol

from schemas import replies
from schemas.chain import Chain
from slapship.console import warn
from streams.errors import InvalidInput
from streams.feeds.decoded import Reject
from streams.ingest.summary import IngestSummary
from streams.runtime.uploads import Upload


class Client(Protocol):
    """Blocking. Each method raises Unavailable or InvalidInput, with a message for people."""

    def send(self, chunk: bytes, upload: Upload | None = None) -> IngestSummary:
        """Return once one of `upload_chunks.cut`'s chunks is durable. Repeating it is harmless."""

    def uploads(self, limit: int) -> list[replies.Upload]:
        """Newest first."""

    def undo(self, upload: int, partly: bool) -> replies.Upload:
        """Repeating it is harmless."""

    def actions(self, product: str | None, limit: int) -> list[replies.Action]:
        """Newest first."""

    def export(self, file: IO[bytes]) -> None:
        """It fills `file` from its start."""

    def closed(self) -> int:
        """The last period that is decided, or -1."""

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


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


@contextmanager
def connected(chain: Chain, url: str | None, broker: str | None) -> Iterator[Client]:
    warnings = _Warnings(logging.WARNING)
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("streams", "slapship.clients")):
            logger.addHandler(warnings)
            stack.callback(logger.removeHandler, warnings)
        client = _client(chain, url, broker)
        stack.callback(client.disconnect)
        yield client


def _client(chain: Chain, url: str | None, broker: str | None) -> Client:
    if url and broker:  # an option wins over the environment
        url = None if url == os.environ.get("SLAPSHIP_URL") else url
        broker = None if broker == os.environ.get("SLAPSHIP_BROKER") else broker
    if url and not broker:
        from slapship.clients.http import HttpClient

        return HttpClient(chain.calendar, url)
    if broker and not url:
        from slapship.clients.kafka import KafkaClient

        return KafkaClient(chain, broker)
    raise InvalidInput(
        "name the service with either --url, such as http://127.0.0.1:8080, or --broker HOST:PORT"
    )
