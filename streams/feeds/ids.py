"""Ids for sales and receipts that came without one: a digest of the content, and a count of its repeats."""

import sqlite3
from contextlib import AbstractContextManager
from hashlib import blake2b

import msgspec

from schemas.events import Receipt, Removal, Sale
from streams.feeds.decoded import Decoded, DecodedEvent, Origin

_IN_MEMORY = 200_000  # distinct rows, about 20 MB
_COUNT = "INSERT INTO seen VALUES (?, 1) ON CONFLICT (content) DO UPDATE SET times = times + 1"
_TIMES = "SELECT times FROM seen WHERE content = ?"


def digest(*values: object) -> bytes:
    return blake2b("\x1f".join(map(str, values)).encode(errors="replace"), digest_size=12).digest()


class OccurrenceCounter(AbstractContextManager["OccurrenceCounter"]):
    """How many equal rows came before, in memory that does not grow with the file."""

    def __init__(self) -> None:
        self._seen: dict[bytes, int] = {}
        self._overflow: sqlite3.Connection | None = None

    def count(self, content: bytes) -> int:
        """1 the first time, 2 the second, and so on."""
        if content in self._seen or len(self._seen) < _IN_MEMORY:
            count = self._seen[content] = self._seen.get(content, 0) + 1
            return count
        self._spilled().execute(_COUNT, (content,))
        return self._spilled().execute(_TIMES, (content,)).fetchone()[0]

    def first(self, subject: bytes, value: int) -> int | None:
        """The value that came first for `subject`, or None if this is the first. It must fit 64 bits."""
        if subject in self._seen:
            return self._seen[subject]
        if len(self._seen) < _IN_MEMORY:
            self._seen[subject] = value
        elif (
            not self._spilled().execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (subject, value)).rowcount
        ):
            return self._spilled().execute(_TIMES, (subject,)).fetchone()[0]
        return None

    def contradicts(self, subject: bytes, content: bytes) -> bool:
        """Whether `subject` came first with other content."""
        value = int.from_bytes(content[:7])
        return self.first(subject, value) not in (None, value)

    def _spilled(self) -> sqlite3.Connection:
        if self._overflow is None:
            self._overflow = sqlite3.connect("", check_same_thread=False)  # a temporary file
            self._overflow.execute("CREATE TABLE seen (content BLOB PRIMARY KEY, times INT) WITHOUT ROWID")
        return self._overflow

    def __exit__(self, *_: object) -> None:
        if self._overflow:
            self._overflow.close()


class IdAssigner:
    """For one feed. Without a `delivery`, the same feed gets the same ids every time."""

    def __init__(self, origin: Origin, delivery: str | None = None) -> None:
        self._source, self._delivery = origin.source, delivery
        # With several stores, a rank must not depend on which other stores are in the file.
        self._by_store = origin.has_several_stores
        self._occurrences = OccurrenceCounter()

    def assign(self, decoded: Decoded) -> Decoded:
        if not isinstance(decoded, DecodedEvent):
            return decoded
        event, where, raw = decoded
        if not isinstance(event, Sale | Receipt | Removal) or event.id is not None:
            return decoded
        time = event.time.timestamp() if event.time.tzinfo else event.time.isoformat()
        installation = event.installation if self._by_store or not isinstance(event, Sale) else None
        content = digest(self._source, self._delivery, time, event.product, event.quantity, installation)
        name = f"{content.hex()}-{self._occurrences.count(content)}"
        if self._delivery is None and raw.startswith(b"{") and raw.endswith(b"}"):
            # So that resending it after a reject, and sending its file again, count once.
            raw = b'%s,"id":%s}' % (raw[:-1], msgspec.json.encode(name))
        return DecodedEvent(event.model_copy(update={"id": name}), where, raw)
