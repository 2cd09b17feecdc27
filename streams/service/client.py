"""What `send`, `close`, `tail` and `rejects` need of a running service, over HTTP or through its broker."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from streams.feeds.found import Reject


@dataclass
class Receipt:
    """What became of the events sent."""

    accepted: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, Reject] = field(default_factory=dict)  # the first of each reason
    warnings: list[str] = field(default_factory=list)

    def note(self, rejects: Iterable[Reject]) -> None:
        for reject in rejects:
            self.set_aside[reject.reason] += 1
            self.examples.setdefault(reject.reason, reject)

    def add(self, other: "Receipt") -> None:
        self.accepted += other.accepted
        self.set_aside += other.set_aside
        self.examples = other.examples | self.examples
        self.warnings += [warning for warning in other.warnings if warning not in self.warnings]


class Client(Protocol):
    """Blocking. Each method raises Unavailable or Unusable, with a message for people."""

    def send(self, part: bytes) -> Receipt:
        """Return once one of `streams.service.parts.cut`'s parts is durable. Repeating it is harmless."""

    def close(self, through: int, timeout: float | None) -> None:
        """Return once every period up to `through` is decided on all that was accepted so far."""

    def decisions(self, from_start: bool) -> Iterator[bytes | None]:
        """Each decision's JSON as published, for ever. The caller drops repeats.

        A product's periods come in order. None means that there is no more for now; it comes at once
        when the reader has caught up, and then at least twice a second while nothing arrives.
        """

    def rejects(self, reason: str | None) -> Iterator[tuple[int, Reject]]:
        """What is set aside now, oldest first, each with the instant at which it was."""

    def resend(self, reason: str | None) -> Receipt:
        """Take the rejects in again, under the service's present chain. Repeating it is harmless."""

    def disconnect(self) -> None: ...
