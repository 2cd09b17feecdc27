"""What became of the events that someone sent, and its form in JSON."""

import base64
from collections import Counter
from collections.abc import Iterable
from typing import Self

from schemas import replies
from schemas.calendar import moment_of
from streams.feeds.decoded import Reject
from streams.ingest.result import IngestResult

_MOST_CAUSES = 3  # of each reason
_MOST_WARNINGS = 20  # in a reply
_NOT_EVENTS = ("heartbeat", "overflow")


class IngestSummary:
    def __init__(self, *results: IngestResult) -> None:
        self.accepted = 0
        self.ignored = 0  # reads of foreign tags, and reads below a portal's RSSI floor
        self.weak = 0  # the latter; a reply does not tell them apart
        self.set_aside: Counter[str] = Counter()  # by reason
        self.causes: dict[str, dict[str, str]] = {}  # by reason, its first messages and where each arose
        self.warnings: dict[str, None] = {}  # each once, in order
        for result in results:
            self.count(result)

    def count(self, result: IngestResult) -> None:
        for (kind, outcome), events in result.counts.items():
            if outcome == "accepted" and kind not in _NOT_EVENTS:
                self.accepted += events
            elif outcome in ("foreign", "weak"):
                self.ignored += events
                self.weak += events * (outcome == "weak")
        self.count_rejects(result.rejects)
        self.warnings |= dict.fromkeys(result.warnings)

    def count_rejects(self, rejects: Iterable[Reject]) -> None:
        for reject in rejects:
            self._set_aside(reject.reason, 1, reject.message, reject.origin)

    def add(self, other: Self) -> None:
        self._add_reply(other.to_json())

    @classmethod
    def from_json(cls, reply: replies.Summary) -> Self:
        summary = cls()
        summary._add_reply(reply)
        return summary

    def to_json(self) -> replies.Summary:
        reasons = {}
        for reason, causes in self.causes.items():
            message, origin = next(iter(causes.items()))
            reasons[reason] = replies.Reason(count=self.set_aside[reason], origin=origin, message=message)
        return replies.Summary(
            accepted=self.accepted,
            ignored=self.ignored,
            set_aside=self.set_aside.total(),
            reasons=reasons,
            warnings=[*self.warnings][:_MOST_WARNINGS],
        )

    def _add_reply(self, reply: replies.Summary) -> None:
        self.accepted += reply["accepted"]
        self.ignored += reply["ignored"]
        for reason, each in reply["reasons"].items():
            self._set_aside(reason, each["count"], each["message"], each["origin"])
        self.warnings |= dict.fromkeys(reply["warnings"])

    def _set_aside(self, reason: str, count: int, message: str, origin: str) -> None:
        self.set_aside[reason] += count
        if len(causes := self.causes.setdefault(reason, {})) < _MOST_CAUSES:
            causes.setdefault(message, origin)


def reject_to_json(time: int, reject: Reject) -> replies.Reject:
    entry = replies.Reject(
        time=moment_of(time).isoformat(),
        reason=reject.reason,
        message=reject.message,
        origin=reject.origin,
        reader=reject.reader,
    )
    try:
        entry["record"] = reject.raw.decode()
    except UnicodeDecodeError:
        entry["record_base64"] = base64.b64encode(reject.raw).decode()
    return entry


def reject_from_json(entry: replies.Reject) -> Reject:
    raw = entry["record"].encode() if "record" in entry else base64.b64decode(entry["record_base64"])
    return Reject(entry["reason"], entry["message"], entry["origin"], raw, entry["reader"])
