"""Who did what, and when. The archive lists it; on Kafka it travels on the confirms topic."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from hashlib import blake2b
from typing import Literal

import msgspec

from schemas import replies
from schemas.calendar import MICROSECOND, moment_of
from schemas.chain import Chain
from schemas.topology import Topology
from streams.records import (
    CONFIRM_EXPRESS,
    CONFIRM_ORDER,
    CONFIRM_SHIP,
    CONFIRMS,
    RETRACT,
    Record,
    Records,
    key_of,
)
from streams.runtime import confirms
from streams.runtime.database import Database

VERSION = 1
SCHEMA = """
CREATE TABLE actions (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, time INTEGER NOT NULL,
    kind TEXT NOT NULL, product TEXT, upload INTEGER, body BLOB NOT NULL);
CREATE INDEX actions_by_kind ON actions (kind, number);
CREATE INDEX actions_by_time ON actions (time);
CREATE INDEX actions_of_product ON actions (product, number) WHERE product IS NOT NULL;
CREATE INDEX actions_of_upload ON actions (upload) WHERE upload IS NOT NULL
"""
_KEPT = timedelta(days=400) // MICROSECOND
_NAMED_STORES = 5
_WORDS = {CONFIRM_SHIP: "ship", CONFIRM_EXPRESS: "express", CONFIRM_ORDER: "order"}


class Part(msgspec.Struct):
    """What one request or chunk of an upload held."""

    name: str
    closed: int  # the last period whose close had been asked for
    accepted: int = 0
    set_aside: int = 0
    totals: dict[str, tuple[int, int]] = {}  # events and units, by kind
    span: tuple[int, int] | None = None  # of its events' times
    rejects: list[str] = []  # ids


class Action(msgspec.Struct, omit_defaults=True):
    """Its field names are stored."""

    id: str  # a repeat has the same
    time: int
    who: str
    kind: replies.ActionKind | Literal["part"]  # an upload's further parts are not shown
    what: str = ""
    product: str | None = None
    upload: int | None = None
    part: Part | None = None
    leap: float = 0  # seconds by which a close went far ahead
    replaced: str = ""  # the digest of a chain that gave way

    def to_json(self) -> replies.Action:
        assert self.kind != "part"
        time = moment_of(self.time).isoformat()
        return replies.Action(time=time, who=self.who, kind=self.kind, what=self.what, product=self.product)


class Envelope(msgspec.Struct):
    """As Kafka and an export hold them."""

    actions: Sequence[Action]
    version: int = VERSION


decode_envelope = msgspec.json.Decoder(Envelope).decode
_decode = msgspec.json.Decoder(Action).decode


class ActionTable:
    """In the archive. Every method blocks on the disk."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, actions: Sequence[Action], now: int) -> None:
        rows = [(a.id, a.time, a.kind, a.product, a.upload, msgspec.json.encode(a)) for a in actions]
        with self._database.writing() as sql:
            sql.executemany("INSERT OR IGNORE INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)
            sql.execute("DELETE FROM actions WHERE time < ?", (now - _KEPT,))

    def newest(self, product: str | None, limit: int) -> list[Action]:
        where, values = ("kind != 'part'", ()) if product is None else ("product = ?", (product,))
        return self._select(f"{where} ORDER BY number DESC LIMIT ?", *values, limit)

    def of_kind(self, kind: str) -> list[Action]:
        return self._select("kind = ? ORDER BY number", kind)

    def of_upload(self, upload: int) -> list[Action]:
        return self._select("upload = ? ORDER BY number", upload)

    def of_uploads(self, limit: int) -> list[Action]:
        """Of the last few."""
        last = "SELECT upload FROM actions WHERE kind = 'upload' ORDER BY number DESC LIMIT ?"
        return self._select(f"upload IN ({last}) ORDER BY number", limit)

    def page(self, after: int, limit: int) -> list[tuple[int, Action]]:
        query = "SELECT number, body FROM actions WHERE number > ? ORDER BY number LIMIT ?"
        return [(number, _decode(body)) for number, body in self._database.rows(query, after, limit)]

    def _select(self, where: str, *values: object) -> list[Action]:
        rows = self._database.rows(f"SELECT body FROM actions WHERE {where}", *values)
        return [_decode(body) for (body,) in rows]


def printable(text: str) -> str:
    """Short, and fit for UTF-8."""
    return text[:200].encode(errors="replace").decode()


def of_confirms(records: Records, chain: Chain, who: str, time: int) -> list[Action]:
    """One for each decision that `records` confirm, and one for all their retractions."""
    actions, records = [], confirms.among(records)
    if len(retractions := records[records["kind"] == RETRACT]):
        what = f"retracted the events with {len(retractions):,} id{'s' * (len(retractions) > 1)}"
        actions.append(Action(_digest(retractions.tobytes()), time, who, "retract", what))
    confirmed = defaultdict(list)
    for record in (each for each in records if each.kind in CONFIRMS):
        confirmed[int(record.product), int(record.tag.astype("i8"))].append(record)
    ids = {key_of(product.id): product.id for product in chain.products} if confirmed else {}
    for (product, period), own in confirmed.items():
        words = _in_words(own, chain.topology)
        name, what = _digest(b"".join(each.tobytes() for each in own)), f"period {period}: {', '.join(words)}"
        actions.append(Action(name, time, who, "confirm", what, ids.get(product)))
    return actions


def _in_words(own: list[Record], topology: Topology) -> Iterator[str]:
    """Of one decision's confirms. Those for many stores are summed."""
    for kind, word in _WORDS.items():
        alike = [each for each in own if each.kind == kind]
        if kind != CONFIRM_ORDER and (stores := len({each.place for each in alike})) > _NAMED_STORES:
            yield f"{word} {sum(each.quantity for each in alike):,} to {stores:,} stores"
        else:
            yield from (f"{word} {each.quantity:,}{_to_store(kind, each.place, topology)}" for each in alike)


def _to_store(kind: int, place: int, topology: Topology) -> str:
    several = kind != CONFIRM_ORDER and len(topology.ends) > 1
    return f" to {topology.names[place or topology.ends[0]]}" if several else ""


def _digest(data: bytes) -> str:
    return blake2b(data, digest_size=12).hexdigest()
