"""Uploads as people see them: what each held, and whether it can still be undone."""

import re
import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from hashlib import blake2b
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from schemas import replies
from schemas.calendar import Calendar, moment_of
from streams import records as kinds
from streams.arrays import joined
from streams.errors import InvalidInput
from streams.feeds.decoded import reject_id
from streams.ingest.result import IngestResult
from streams.ingest.summary import IngestSummary
from streams.records import RECORD, Records, of_kind
from streams.runtime.actions import Action, Part, printable

_ID = re.compile("[0-9a-f]{12}")
_FAR = 2**62  # as a period
_REJECTS_PER_PART = 10_000  # so that it fits a Kafka record
_KINDS = {
    "read": kinds.READS,
    "sale": (kinds.SALE,),
    "receipt": (kinds.RECEIPT,),
    "count": (kinds.COUNT,),
    "confirm": kinds.CONFIRMS,
    "pack": (kinds.PACK,),
    "retract": kinds.RETRACTS,
}
_WHEN_NEGATIVE = {"sale": "return", "receipt": "vendor return"}


class Upload(NamedTuple):
    """The upload that a request or chunk is a part of."""

    key: int
    name: str
    part: int = 0

    @classmethod
    def new(cls, name: str) -> "Upload":
        return cls(secrets.randbits(48) or 1, name)


class NoUpload(InvalidInput):
    pass


class TooOld(InvalidInput):
    pass


def key_of_request(delivery: str, body: bytes) -> int:
    """The same when a request is repeated with its Idempotency-Key."""
    return int.from_bytes(blake2b(body, digest_size=6, key=delivery.encode()[:64]).digest()) or 1


def id_of(key: int) -> str:
    return f"{key:012x}"


def key_named(text: str) -> int:
    if not (_ID.fullmatch(text) and int(text, 16)):
        raise InvalidInput(f"{text[:80]!r} names no upload; `slapship uploads` lists them")
    return int(text, 16)


def key_meant(text: str, recent: Sequence[replies.Upload]) -> int:
    """By its id, or by a name that only one standing upload has."""
    named = [each["id"] for each in recent if each["name"] == text and each["state"] != "undone"]
    if len(named) > 1:
        raise InvalidInput(f"{text} was sent {len(named)} times; name one by its id: {', '.join(named[:10])}")
    return key_named(named[0] if named else text)


def twins(upload: replies.Upload, recent: Iterable[replies.Upload]) -> list[replies.Upload]:
    """The standing ones that look like the same file."""
    content = itemgetter("totals", "first", "last")
    others = (each for each in recent if each["id"] != upload["id"] and each["state"] != "undone")
    return [each for each in others if upload["totals"] and content(each) == content(upload)]


def of_part(
    upload: Upload, results: Sequence[IngestResult], who: str, time: int, closed: int
) -> list[Action]:
    records = joined(np.empty(0, RECORD), *(each.records for each in results))
    span = (int(records["time"].min()), int(records["time"].max())) if len(records) else None
    name, rejects = printable(upload.name), [reject_id(one) for each in results for one in each.rejects]
    parts = [Part(name, closed, IngestSummary(*results).accepted, len(rejects), _totals(records), span)]
    parts += [
        Part(name, closed, rejects=rejects[first : first + _REJECTS_PER_PART])
        for first in range(0, len(rejects), _REJECTS_PER_PART)
    ]
    return [
        Action(
            f"{id_of(upload.key)}/{upload.part}/{number}",
            time,
            who,
            "part" if upload.part or number else "upload",
            f"sent {name}, as upload {id_of(upload.key)}",
            upload=upload.key,
            part=part,
        )
        for number, part in enumerate(parts)
    ]


def _totals(records: Records) -> dict[str, tuple[int, int]]:
    totals = {}
    for name, numbers in _KINDS.items():
        units = records["quantity"][of_kind(records, numbers)].astype(np.int64) * (name != "read")
        for word, own in ((name, units[units >= 0]), (_WHEN_NEGATIVE.get(name, ""), -units[units < 0])):
            if len(own):
                totals[word] = len(own), int(own.sum())
    return totals


def listed(actions: Iterable[Action], calendar: Calendar, closed: int) -> list[replies.Upload]:
    """Newest first. `closed` is the last period whose close has been asked for."""
    by_upload = defaultdict(list)
    for action in actions:
        by_upload[action.upload].append(action)
    sent = (own for own in by_upload.values() if any(each.part for each in own))
    return [_entry(own, calendar, closed) for own in sent][::-1]


def undoing(
    upload: int, actions: Sequence[Action], calendar: Calendar, closed: int, partly: bool, who: str, time: int
) -> Action:
    """`actions` are those about that upload. Raises NoUpload or TooOld."""
    if not any(each.part for each in actions):
        raise NoUpload(f"there is no upload {id_of(upload)}; `slapship uploads` lists them")
    entry = _entry(actions, calendar, closed)
    if entry["state"] == "too_old" and not (partly and closed < _final_at(actions, calendar)[1]):
        raise TooOld(f"{entry['name']}: {entry['note']}")
    extent = "the open part of " * (entry["state"] == "too_old")
    what = f"undid {extent}{entry['name']}, upload {entry['id']}"
    return Action(f"{entry['id']}/undo", time, who, "undo", what, upload=upload)


def rejects_in(actions: Iterable[Action]) -> list[str]:
    """They go with their upload, or resending them would bring some of it back."""
    return [name for each in actions if each.part for name in each.part.rejects]


def _entry(actions: Sequence[Action], calendar: Calendar, closed: int) -> replies.Upload:
    first, parts = next(each for each in actions if each.part), [each.part for each in actions if each.part]
    times, totals = [time for part in parts for time in part.span or ()], dict[str, replies.Total]()
    for kind, (events, units) in (each for part in parts for each in part.totals.items()):
        total = totals.setdefault(kind, replies.Total(events=0, units=0))
        total["events"], total["units"] = total["events"] + events, total["units"] + units
    state, note = _standing(actions, calendar, closed)
    return replies.Upload(
        id=id_of(first.upload or 0),
        time=moment_of(first.time).isoformat(),
        sender=first.who,
        name=parts[0].name,
        accepted=sum(part.accepted for part in parts),
        set_aside=sum(part.set_aside for part in parts),
        totals=totals,
        first=moment_of(min(times)).isoformat() if times else None,
        last=moment_of(max(times)).isoformat() if times else None,
        state=state,
        note=note,
    )


def _standing(actions: Sequence[Action], calendar: Calendar, closed: int) -> tuple[replies.UploadState, str]:
    if undo := next((each for each in actions if each.kind == "undo"), None):
        return (
            "undone",
            f"{undo.who} {undo.what}, on {moment_of(undo.time).astimezone(calendar.zone):%Y-%m-%d}.",
        )
    some, every = _final_at(actions, calendar)
    if closed < some:
        return "undoable", "It can be undone" + (
            f" until period {some} ({calendar.date_of(some):%a %Y-%m-%d}) is decided." if some < _FAR else "."
        )
    if closed < every:
        return "too_old", (
            "It is too old to undo as a whole: its earliest events are in periods that are final. "
            "Undo it partly to take out the others, then send a count."
        )
    return "too_old", "It is too old to undo: its events are in periods that are final. Send a count."


def _final_at(actions: Iterable[Action], calendar: Calendar) -> tuple[int, int]:
    """The periods by whose closes some of its events become final, and all of them."""
    periods = [
        max(calendar.period_at(time) + calendar.open_periods + 1, each.part.closed + 1)
        for each in actions
        if each.part
        for time in each.part.span or ()
    ]
    return min(periods, default=_FAR), max(periods, default=_FAR)
