"""The log in SQLite. Offsets count from 0 and have no gaps, so a lost message is always noticed."""

import logging
import os
import sqlite3
import struct
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from streams.core import log
from streams.core.log import ChainChange, Close, LogMessage
from streams.errors import Unavailable
from streams.runtime.database import Damaged, Database, checksum

logger = logging.getLogger(__name__)

_READ_BYTES = 8 * 2**20  # in one call of `read`
_WITNESS = struct.Struct("<QQ")  # an offset and its complement

# `tip` and `adopted` repeat the furthest Close and the last Adopt, as those messages get pruned.
_SCHEMA = f"""
CREATE TABLE messages (offset INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, body BLOB NOT NULL);
CREATE TABLE tip (end INTEGER NOT NULL, closed INTEGER NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE adopted (checksum INTEGER NOT NULL, body BLOB NOT NULL);
INSERT INTO tip VALUES (0, -1, {checksum(0, -1)})
"""


class LogFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "log.sqlite"
        self._witness_path = folder / "accepted"
        self._database = Database(self.path, [_SCHEMA])
        try:
            self.end, self.closed = self._read_tip()  # the next offset, and the last period closed
            self._witness = self._open_witness()
        except BaseException:
            self._database.close()
            raise

    def close(self) -> None:
        os.close(self._witness)
        self._database.close()

    def adopted(self) -> ChainChange | None:
        with self._database.reading() as sql:
            stored, body = sql.execute("SELECT checksum, body FROM adopted").fetchone() or (None, None)
        if not self.end:
            return None
        if (
            body is None
            or stored != checksum(body)
            or not isinstance(message := self.decoded(body), ChainChange)
        ):
            raise Damaged(f"{self.path} is damaged: its chain is missing or fails its checksum")
        return message

    def append(self, messages: Sequence[LogMessage]) -> None:
        """All of them or none, and durable on return. One thread at a time may call it."""
        end = self.end + len(messages)
        closed = max([self.closed, *(each.through for each in messages if isinstance(each, Close))])
        with self._database.writing() as sql:
            for offset, message in enumerate(messages, self.end):
                body = log.encode(message)
                sql.execute("INSERT INTO messages VALUES (?, ?, ?)", (offset, checksum(offset, body), body))
                if isinstance(message, ChainChange):
                    sql.execute("DELETE FROM adopted")
                    sql.execute("INSERT INTO adopted VALUES (?, ?)", (checksum(body), body))
            sql.execute(
                "UPDATE tip SET end = ?, closed = ?, checksum = ?", (end, closed, checksum(end, closed))
            )
        self.end, self.closed = end, closed
        with suppress(OSError):  # a witness that is behind only sees less
            self._testify(self._witness)

    def read(self, start: int) -> list[bytes]:
        """Some messages from `start` on; none only if that is the end."""
        end, bodies, size = self.end, list[bytes](), 0
        select = "SELECT checksum, body FROM messages WHERE offset >= ? ORDER BY offset"
        with self._database.reading() as sql, closing(sql.execute(select, (start,))) as rows:
            while size < _READ_BYTES and start + len(bodies) < end:
                bodies.append(self._checked(start + len(bodies), rows))
                size += len(bodies[-1])
        return bodies

    def start(self) -> int:
        """The first offset that is not pruned."""
        with self._database.reading() as sql:
            return sql.execute("SELECT coalesce(min(offset), ?) FROM messages", (self.end,)).fetchone()[0]

    def holds(self, offset: int) -> bool:
        """Whether the log can be followed from `offset`."""
        with self._database.reading() as sql:
            found = sql.execute("SELECT 1 FROM messages WHERE offset = ?", (offset,)).fetchone()
        return bool(found) or offset == self.end

    def prune(self, before: int) -> None:
        with self._database.writing() as sql:
            sql.execute("DELETE FROM messages WHERE offset < ?", (before,))

    def decoded(self, body: bytes) -> LogMessage:
        try:
            return log.decode(body)
        except log.Unreadable as error:
            raise Damaged(f"{self.path} is damaged: {error}") from error

    def _checked(self, offset: int, rows: sqlite3.Cursor) -> bytes:
        stored, body = rows.fetchone() or (None, None)
        if body is None or stored != checksum(offset, body):
            raise Damaged(f"{self.path} is damaged: message {offset} is missing or fails its checksum")
        return body

    def _read_tip(self) -> tuple[int, int]:
        with self._database.reading() as sql:
            end, closed, stored = sql.execute("SELECT * FROM tip").fetchone() or (0, 0, None)
            (last,) = sql.execute("SELECT max(offset) FROM messages").fetchone()
        if stored != checksum(end, closed) or last not in (None, end - 1):
            raise Damaged(f"{self.path} is damaged: its messages do not end where it says they do")
        return end, closed

    def _open_witness(self) -> int:
        """SQLite silently drops the commits in a damaged write-ahead log, so a second file counts them.

        It is written after each commit and never synced: a power cut may set it back, but not ahead.
        """
        try:
            witness = os.open(self._witness_path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise Unavailable(f"{self._witness_path}: {error.strerror}") from error
        try:
            self._hear(os.pread(witness, _WITNESS.size, 0))
            with suppress(OSError):
                self._testify(witness)
        except BaseException:
            os.close(witness)
            raise
        return witness

    def _hear(self, testimony: bytes) -> None:
        accepted, complement = _WITNESS.unpack(testimony.ljust(_WITNESS.size, b"\0"))
        if accepted ^ complement != 2**64 - 1:
            if self.end:
                logger.warning(
                    "%s is missing or damaged, so the log's length is unchecked", self._witness_path
                )
        elif accepted > self.end:
            raise Damaged(
                f"{self.path} is damaged: it holds {self.end} messages, but {accepted} were accepted. "
                f"Restore the folder from a copy; or remove {self._witness_path} "
                "and send the latest events again"
            )

    def _testify(self, witness: int) -> None:
        os.pwrite(witness, _WITNESS.pack(self.end, self.end ^ (2**64 - 1)), 0)
