"""What became of the events that someone sent, and its form in a reply."""

import base64
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from schemas.calendar import moment_of
from streams.feeds.decoded import Reject

if TYPE_CHECKING:
    from streams.ingest import IngestResult

_MOST_WARNINGS = 20
_NOT_EVENTS = ("heartbeat", "overflow")


@dataclass
class IngestSummary:
    accepted: int = 0
    ignored: int = 0  # reads of foreign tags, and reads below a portal's RSSI floor
    set_aside: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, Reject] = field(default_factory=dict)  # the first of each reason
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, taken: "IngestResult") -> Self:
        receipt = cls()
        receipt.count(taken)
        return receipt

    def count(self, taken: "IngestResult") -> None:
        for (kind, outcome), events in taken.counts.items():
            if outcome == "accepted" and kind not in _NOT_EVENTS:
                self.accepted += events
            elif outcome in ("foreign", "weak"):
                self.ignored += events
        self.note(taken.rejects)
        self._warn(taken.warnings)

    def note(self, rejects: Iterable[Reject]) -> None:
        for reject in rejects:
            self.set_aside[reject.reason] += 1
            self.examples.setdefault(reject.reason, reject)

    def add(self, other: "IngestSummary") -> None:
        self.accepted += other.accepted
        self.ignored += other.ignored
        self.set_aside += other.set_aside
        self.examples = other.examples | self.examples
        self._warn(other.warnings)

    def to_json(self) -> dict[str, Any]:
        reasons = {
            reason: {"count": self.set_aside[reason], "origin": first.origin, "message": first.message}
            for reason, first in self.examples.items()
        }
        totals = {"accepted": self.accepted, "ignored": self.ignored, "set_aside": self.set_aside.total()}
        return totals | {"reasons": reasons, "warnings": self.warnings}

    @classmethod
    def from_json(cls, reply: dict[str, Any]) -> Self:
        reasons = reply["reasons"].items()
        return cls(
            reply["accepted"],
            reply["ignored"],
            Counter({reason: each["count"] for reason, each in reasons}),
            {reason: Reject(reason, each["message"], each["origin"], b"") for reason, each in reasons},
            reply["warnings"],
        )

    def _warn(self, warnings: list[str]) -> None:
        if warnings:
            self.warnings = [*dict.fromkeys(self.warnings + warnings)][:_MOST_WARNINGS]


def reject_to_json(time: int, reject: Reject) -> dict[str, Any]:
    """The record is given as text where it is UTF-8."""
    try:
        raw = {"record": reject.raw.decode()}
    except UnicodeDecodeError:
        raw = {"record_base64": base64.b64encode(reject.raw).decode()}
    why = {"time": moment_of(time).isoformat(), "reason": reject.reason, "message": reject.message}
    return why | {"origin": reject.origin, "reader": reject.reader} | raw


def reject_from_json(entry: dict[str, Any]) -> Reject:
    raw = entry["record"].encode() if "record" in entry else base64.b64decode(entry["record_base64"])
    return Reject(entry["reason"], entry["message"], entry["origin"], raw, entry["reader"])
