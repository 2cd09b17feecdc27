"""What the gateway needs from whatever carries the log: SQLite or Kafka."""

from collections.abc import Callable, Sequence
from typing import IO, Protocol, TypeVar

from schemas.chain import Chain
from streams.core.state import State
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime.actions import Action

Found = TypeVar("Found")


class Backend(Protocol):
    """Built as `Backend(chain, settings, archive, metrics)`, and used from one event loop.

    It puts decisions and rejects into the archive, and reports what it decides to the metrics.
    The service awaits `start`, listens, keeps `run` going in a task, and at the end stops
    listening, cancels that task and awaits `stop`.
    """

    chain: Chain  # what events are ingested by; the gateway follows when the backend replaces it
    linger: float  # seconds that it is worth waiting for more senders to share a write

    @property
    def is_filling_archive(self) -> bool:
        """What was published before this start is still loading: an old decision may look the latest."""

    @property
    def closed(self) -> int:
        """The last period whose close has been asked for, or -1."""

    async def start(self) -> None:
        """Do only what is quick. Raises InvalidInput if the settings or the stored state cannot be used."""

    async def run(self) -> None:
        """Load state and work until cancelled. An exception ends the process with its message."""

    async def stop(self) -> None:
        """Save what is worth saving and release everything. Also called after a failure."""

    async def settle_chain(self) -> None:
        """Waits until `chain` has the log's places, as records must. Raises Unavailable."""

    async def store(self, records: Records, rejects: Sequence[Reject], upload: int = 0) -> None:
        """Return once both are durable. Raises Unavailable within a bounded time if they cannot be."""

    async def note(self, actions: Sequence[Action]) -> None:
        """Return once they are durable, and in the archive."""

    async def undo(self, upload: int, rejects: Sequence[str]) -> None:
        """Return once no later close can count that upload, and the rejects with these ids are gone."""

    async def withdraw(self, rejects: Sequence[Reject]) -> None:
        """These rejects have been ingested after all. The gateway then removes them from the archive."""

    async def close(self, through: int) -> bool:
        """Decide every period up to `through` on all that was accepted so far.

        True once those decisions are in the archive; False if the close is stored but no worker runs.
        Raises Unavailable. It may be cancelled, repeated and called by several at once. On a wall clock
        the gateway calls it after each grace.
        """

    async def export(self, file: IO[bytes]) -> None:
        """With all that was accepted before the call. Raises Unavailable."""

    async def inspect(self, look: Callable[[State], Found], product: int | None) -> list[Found]:
        """What `look` finds in the partition of the product with that key, or else in each."""

    def why_unhealthy(self) -> str | None:
        """A fault that a restart may cure, such as a stalled core. An outage elsewhere is not one."""

    def why_unready(self) -> str | None:
        """What is still missing of loaded state and a compiled solver."""
