"""Ids for sales and receipts that came without one."""

import sqlite3
from collections.abc import Iterable, Iterator
from hashlib import blake2b

import msgspec

from schemas.events import Receipt, Sale
from streams.feeds.found import Finding, Found, Origin

_IN_MEMORY = 200_000  # distinct rows; about 20 MB


class Ranks:
    """Tells equal rows of one feed apart. Past a size it counts in a temporary file."""

    def __init__(self) -> None:
        self._counts: dict[bytes, int] = {}
        self._spill: sqlite3.Connection | None = None

    def id_of(self, *content: object) -> str:
        """An id made of `content` and of how often it came before."""
        digest = blake2b(repr(content).encode(errors="backslashreplace"), digest_size=12).digest()
        return f"{digest.hex()}-{self._rank(digest)}"

    def _rank(self, digest: bytes) -> int:
        if digest in self._counts or len(self._counts) < _IN_MEMORY:
            self._counts[digest] = self._counts.get(digest, 0) + 1
            return self._counts[digest]
        if self._spill is None:
            self._spill = sqlite3.connect("", check_same_thread=False)
            self._spill.execute("CREATE TABLE ranks (digest BLOB PRIMARY KEY, rank INTEGER) WITHOUT ROWID")
        self._spill.execute(
            "INSERT INTO ranks VALUES (?, 1) ON CONFLICT (digest) DO UPDATE SET rank = rank + 1", (digest,)
        )
        return int(self._spill.execute("SELECT rank FROM ranks WHERE digest = ?", (digest,)).fetchone()[0])


class Namer:
    """Names one feed's events. Without a `delivery`, the same feed gets the same ids every time."""

    def __init__(self, origin: Origin, delivery: str | None = None) -> None:
        self._source, self._delivery = origin.source, delivery
        self._ranks = Ranks()

    def named(self, finding: Finding) -> Finding:
        if not isinstance(finding, Found):
            return finding
        event, place, raw = finding
        if not isinstance(event, Sale | Receipt) or event.id is not None:
            return finding
        time = event.time.timestamp() if event.time.tzinfo else event.time.isoformat()
        where = event.installation if isinstance(event, Receipt) else None
        name = self._ranks.id_of(self._source, self._delivery, time, event.product, event.quantity, where)
        if self._delivery is None and raw.startswith(b"{") and raw.endswith(b"}"):
            # So that resending it after a reject, and sending its file again, count once.
            raw = b'%s,"id":%s}' % (raw[:-1], msgspec.json.encode(name))
        return Found(event.model_copy(update={"id": name}), place, raw)


def identify(findings: Iterable[Finding], origin: Origin) -> Iterator[Finding]:
    """A file's findings, with the ids that replaying it gives them."""
    return map(Namer(origin).named, findings)
