"""How many equal rows came before, in memory that does not grow with the file."""

import sqlite3
from contextlib import AbstractContextManager
from hashlib import blake2b

_IN_MEMORY = 200_000  # distinct rows, about 20 MB
_COUNT = "INSERT INTO seen VALUES (?, 1) ON CONFLICT DO UPDATE SET times = times + 1 RETURNING times"


def digest(*values: object) -> bytes:
    return blake2b("\x1f".join(map(str, values)).encode(errors="replace"), digest_size=12).digest()


class OccurrenceCounter(AbstractContextManager["OccurrenceCounter"]):
    def __init__(self) -> None:
        self._seen: dict[bytes, int] = {}
        self._overflow: sqlite3.Connection | None = None

    def count(self, content: bytes) -> int:
        """1 the first time, 2 the second, and so on."""
        if content in self._seen or len(self._seen) < _IN_MEMORY:
            count = self._seen[content] = self._seen.get(content, 0) + 1
            return count
        if self._overflow is None:
            self._overflow = sqlite3.connect("", check_same_thread=False)  # a temporary file
            self._overflow.execute("CREATE TABLE seen (content BLOB PRIMARY KEY, times INT) WITHOUT ROWID")
        return self._overflow.execute(_COUNT, (content,)).fetchone()[0]

    def __exit__(self, *_: object) -> None:
        if self._overflow:
            self._overflow.close()
