"""The log in SQLite. Offsets count from 0 and have no gaps, so a lost message is always noticed."""

import logging
import os
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from streams.core import log
from streams.core.log import ChainChange, Close, LogMessage
from streams.errors import InvalidInput, Unavailable
from streams.runtime.database import Damaged, Database, checksum

logger = logging.getLogger(__name__)

_READ_BYTES = 8 * 2**20  # held at a time by `read`
_MARK = struct.Struct("<QQ")  # an offset and its complement

# `tip` and `adopted` repeat the furthest Close and the last ChainChange, as those messages get pruned.
_SCHEMA = f"""
CREATE TABLE messages (offset INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, body BLOB NOT NULL);
CREATE TABLE tip (end INTEGER NOT NULL, closed INTEGER NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE adopted (checksum INTEGER NOT NULL, body BLOB NOT NULL);
INSERT INTO tip VALUES (0, -1, {checksum(0, -1)})
"""


class LogFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "log.sqlite"
        self._mark_path = folder / "accepted"
        self._database = Database(self.path, [_SCHEMA])
        try:
            self.end, self.closed = self._read_tip()  # the next offset, and the last period closed
            self._mark = self._open_mark()
        except BaseException:
            self._database.disconnect()
            raise

    def disconnect(self) -> None:
        os.close(self._mark)
        self._database.disconnect()

    def last_chain_change(self) -> ChainChange | None:
        if not self.end:
            return None
        for stored, body in self._database.rows("SELECT checksum, body FROM adopted"):
            if stored == checksum(body) and isinstance(message := self.decoded(body), ChainChange):
                return message
        raise Damaged(f"{self.path} is damaged: its chain is missing or fails its checksum")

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
        with suppress(OSError):  # a mark that is behind only sees less
            self._write_mark(self._mark)

    def read(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """Each message with its offset. No SQL transaction stays open while the caller has one."""
        select = "SELECT checksum, body FROM messages WHERE offset >= ? ORDER BY offset"
        while start < end:
            bodies, size = list[bytes](), 0
            with self._database.reading() as sql, closing(sql.execute(select, (start,))) as rows:
                while size < _READ_BYTES and start + len(bodies) < end:
                    bodies.append(self._checked(start + len(bodies), rows))
                    size += len(bodies[-1])
            yield from enumerate(bodies, start)
            start += len(bodies)

    def start(self) -> int:
        """The first offset that is not pruned."""
        return self._database.value("SELECT coalesce(min(offset), ?) FROM messages", self.end)

    def holds(self, offset: int) -> bool:
        """Whether the log can be followed from `offset`."""
        found = self._database.rows("SELECT 1 FROM messages WHERE offset = ?", offset)
        return bool(found) or offset == self.end

    def prune(self, before: int) -> None:
        with self._database.writing() as sql:
            sql.execute("DELETE FROM messages WHERE offset < ?", (before,))

    def decoded(self, body: bytes) -> LogMessage:
        """Only we write here, so what does not decode is damage and not poison."""
        try:
            return log.decode(body)
        except log.TooNew as error:
            raise InvalidInput(f"{self.path}: {error}") from error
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

    def _open_mark(self) -> int:
        """SQLite silently drops the commits in a damaged write-ahead log, so a high-water mark counts them.

        It is written after each commit and never synced: a power cut may set it back, but not ahead.
        """
        try:
            mark = os.open(self._mark_path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise Unavailable(f"{self._mark_path}: {error.strerror}") from error
        try:
            self._check_mark(os.pread(mark, _MARK.size, 0))
            with suppress(OSError):
                self._write_mark(mark)
        except BaseException:
            os.close(mark)
            raise
        return mark

    def _check_mark(self, stored: bytes) -> None:
        accepted, complement = _MARK.unpack(stored.ljust(_MARK.size, b"\0"))
        if accepted ^ complement != 2**64 - 1:
            if self.end:
                logger.warning("%s is missing or damaged, so the log's length is unchecked", self._mark_path)
        elif accepted > self.end:
            raise Damaged(
                f"{self.path} is damaged: it holds {self.end} messages, but {accepted} were accepted. "
                f"Restore the folder from a copy; or remove {self._mark_path} "
                "and send the latest events again"
            )

    def _write_mark(self, mark: int) -> None:
        os.pwrite(mark, _MARK.pack(self.end, self.end ^ (2**64 - 1)), 0)
