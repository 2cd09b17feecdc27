"""A SQLite file whose commits are durable, and whose faults name the file and the cause."""

import sqlite3
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from streams.errors import InvalidInput, Unavailable

OLDEST_SQLITE = (3, 26, 0)  # that of RHEL 8

_APPLICATION = 0x534C4150  # "SLAP"
_FAULTS = sqlite3.DatabaseError, UnicodeDecodeError
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT}
_CHECKED_BYTES = 64 * 2**20  # past this a full check would hold up the start; rows have their checksums
_WAL_BYTES = 8 * 2**20  # what the write-ahead log shrinks back to after a large commit


class Damaged(InvalidInput):
    """Stored data is not as it was written. Going on could give a wrong count."""


def checksum(*row: object) -> int:
    """SQLite checks the shape of its pages, but not the values in them."""
    total = 0
    for value in row:
        total = zlib.crc32(value if isinstance(value, bytes) else ascii(value).encode(), total)
    return total


class Database:
    """Any thread may use it. A reader never waits for the writer.

    `migrations[n]` is the SQL that takes it from format version n to n + 1. A new file has version 0.
    """

    def __init__(self, path: Path, migrations: Sequence[str]) -> None:
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise InvalidInput(
                f"{path}: needs SQLite {'.'.join(map(str, OLDEST_SQLITE))} or later, "
                f"and this Python has {sqlite3.sqlite_version}"
            )
        self.path = path
        self._write_lock, self._read_lock = threading.Lock(), threading.Lock()
        try:
            self._writer = self._connect()
            try:
                self._migrate(migrations)
            except BaseException:
                self._writer.close()
                raise
            self._reader = self._connect()
        except _FAULTS as error:
            raise self._named(error) from error

    def writing(self) -> AbstractContextManager[sqlite3.Connection]:
        """One transaction, which is on the disk when the block ends."""
        return self._transaction(self._writer, self._write_lock, "BEGIN IMMEDIATE")

    def reading(self) -> AbstractContextManager[sqlite3.Connection]:
        return self._transaction(self._reader, self._read_lock, "BEGIN DEFERRED")

    def rows(self, query: str, *values: object) -> list[Any]:
        """All at once: a cursor that an error left open would pin later reads to this moment."""
        with self.reading() as sql:
            return sql.execute(query, values).fetchall()

    def value(self, query: str, *values: object) -> Any:
        """The one number or text that an aggregate gives."""
        return self.rows(query, *values)[0][0]

    def disconnect(self) -> None:
        with self._write_lock, self._read_lock:
            self._reader.close()
            self._writer.close()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)

    def _migrate(self, migrations: Sequence[str]) -> None:
        application, found, tables = self._writer.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != _APPLICATION:
            raise InvalidInput(f"{self.path}: this database is not Slapship's")
        if found > (version := len(migrations)):
            raise InvalidInput(
                f"{self.path}: has format version {found}, and this release reads up to {version}"
            )
        self._writer.executescript(
            f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            f"PRAGMA journal_size_limit = {_WAL_BYTES};"
        )
        if tables and self.path.stat().st_size <= _CHECKED_BYTES:
            (verdict,) = self._writer.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise Damaged(f"{self.path} is damaged: {' '.join(verdict.split())}")
        if due := migrations[found if tables else 0 :]:
            self._writer.executescript(
                f"BEGIN; {';'.join(due)}; PRAGMA application_id = {_APPLICATION};"
                f"PRAGMA user_version = {version}; COMMIT"
            )
        self._check_tables(migrations)

    def _check_tables(self, migrations: Sequence[str]) -> None:
        """SQLite's own check passes a damaged name, which would fail only when it is first used."""
        with closing(sqlite3.connect(":memory:")) as sound:
            sound.executescript(";".join(migrations))
            for (table,) in sound.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                columns = f"PRAGMA table_info({table})"
                if self._writer.execute(columns).fetchall() != sound.execute(columns).fetchall():
                    raise Damaged(f"{self.path} is damaged: its table {table} has other columns")

    @contextmanager
    def _transaction(
        self, connection: sqlite3.Connection, lock: threading.Lock, begin: str
    ) -> Iterator[sqlite3.Connection]:
        with lock:
            try:
                connection.execute(begin)
                yield connection
                connection.execute("COMMIT")
            except BaseException as error:
                with suppress(sqlite3.Error):  # SQLite has already rolled back after some faults
                    connection.execute("ROLLBACK")
                if isinstance(error, _FAULTS):
                    raise self._named(error) from error
                raise

    def _named(self, error: Exception) -> Exception:
        code = getattr(error, "sqlite_errorcode", None)
        if code is None or code & 0xFF in _DAMAGE:
            return Damaged(f"{self.path} is damaged: {error}")
        return Unavailable(f"{self.path}: {error}; is the disk full or read-only?")
