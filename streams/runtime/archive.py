"""What the service has published and set aside, for the routes to read.

Every method blocks on the disk, so call it off the event loop.
"""

import logging
import secrets
import sqlite3
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec

from streams.core.log import Batch
from streams.feeds.decoded import Reject, reject_id
from streams.records import Records, key_of
from streams.runtime import actions, confirms
from streams.runtime.confirms import Confirmed
from streams.runtime.database import Damaged, Database, checksum
from streams.runtime.settings import KEEP_DECISIONS

logger = logging.getLogger(__name__)

REJECT_BYTES = 64 * 2**20  # for each reason, so that a flood of one kind cannot push out the others
CAPTURE_JOBS = 10_000
_ROW_BYTES = 100  # what a reject costs besides its texts

_SCHEMA = f"""
CREATE TABLE decisions (
    arrival INTEGER PRIMARY KEY AUTOINCREMENT, period INTEGER NOT NULL, product TEXT NOT NULL,
    starts REAL NOT NULL, checksum INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (period, product));
CREATE INDEX decisions_of_product ON decisions (product, period);
CREATE TABLE latest (product TEXT PRIMARY KEY, period INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE rejects (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, time INTEGER NOT NULL,
    reason TEXT NOT NULL, message TEXT NOT NULL, origin TEXT NOT NULL, reader TEXT, raw BLOB NOT NULL,
    size INTEGER NOT NULL);
CREATE INDEX rejects_by_reason ON rejects (reason, number, size);
{confirms.SCHEMA};
CREATE TABLE captures (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, job BLOB NOT NULL);
CREATE TABLE marks (name TEXT PRIMARY KEY, value INTEGER NOT NULL, checksum INTEGER NOT NULL) WITHOUT ROWID
"""
# Version 1 kept no retractions. Without its marks, a Kafka gateway reads the confirms topic again.
_VERSION_2 = f"{confirms.RETRACTIONS}; DELETE FROM marks WHERE name LIKE '%/confirms/%'"


class Published(NamedTuple):
    arrival: int  # rises with each decision added
    period: int
    product: str
    body: bytes  # the decision's JSON, as first published


class ArchivedReject(NamedTuple):
    number: int  # rises with each reject added
    time: int  # when it was set aside
    reject: Reject


class Heading(msgspec.Struct):
    product: str
    period: int
    starts: Annotated[datetime, msgspec.Meta(tz=True)]


heading_of = msgspec.json.Decoder(Heading).decode


class Archive:
    def __init__(self, path: Path, keep: timedelta = KEEP_DECISIONS) -> None:
        self._database = Database(path, [_SCHEMA, _VERSION_2, confirms.WITH_STORES, actions.SCHEMA])
        self.actions = actions.ActionTable(self._database)
        self._keep = keep
        self._unpruned: Counter[str] = Counter()  # bytes added since each reason was last pruned
        self.confirm_changes: Counter[int] = Counter()  # since this start, by product key; 0 for retractions
        self.identity = self.marks().get("identity") or secrets.randbits(48) + 1  # scopes `arrival`
        if "identity" not in self.marks():
            self.set_marks({"identity": self.identity})

    def disconnect(self) -> None:
        self._database.disconnect()

    def marks(self) -> dict[str, int]:
        """Numbers that a backend saved with what it added, such as how far it has read a topic."""
        rows = self._database.rows("SELECT name, value, checksum FROM marks")
        if any(checksum(name, value) != stored for name, value, stored in rows):
            raise Damaged(f"{self._database.path} is damaged: a mark fails its checksum")
        return {name: value for name, value, _ in rows}

    def set_marks(self, marks: Mapping[str, int]) -> None:
        with self._database.writing() as sql:
            _mark(sql, marks)

    def add_decisions(
        self, bodies: Iterable[bytes], marks: Mapping[str, int] | None = None, expire: bool = True
    ) -> list[Published]:
        """Keep the first version of each. Returns the kept ones that a repeat disagreed with."""
        headed = [(heading_of(body), body) for body in bodies]
        with self._database.writing() as sql:
            all_new = _add(sql, headed) == len(headed)
            firsts = [] if all_new else [(self._first(sql, heading), body) for heading, body in headed]
            if headed and expire:
                self._expire(sql, max(heading.starts for heading, _ in headed))
            _mark(sql, marks or {})
        return [first for first, body in firsts if first.body != body]

    def decisions(
        self,
        *,
        product: str | None = None,
        first: int | None = None,
        last: int | None = None,
        after: tuple[int, str] | None = None,
        limit: int = -1,
    ) -> list[Published]:
        """By period, then product. `after` is the period and product on which the page before ended."""
        where, values = _where(
            ("product = ?", product),
            ("period >= ?", first),
            ("period <= ?", last),
            ("(period, product) > (?, ?)", after),
        )
        return self._select(f"decisions {where} ORDER BY period, product LIMIT ?", (*values, limit))

    def latest(
        self, *, product: str | None = None, after: str | None = None, limit: int = -1
    ) -> list[Published]:
        """Each product's latest decision, by product."""
        where, values = _where(("product = ?", product), ("product > ?", after))
        source = "latest CROSS JOIN decisions USING (period, product)"
        return self._select(f"{source} {where} ORDER BY latest.product LIMIT ?", (*values, limit))

    def arrivals(self, after: int, limit: int = -1) -> list[Published]:
        """In the order they were added, which with several partitions is not quite by period."""
        return self._select("decisions WHERE arrival > ? ORDER BY arrival LIMIT ?", (after, limit))

    def last_arrival(self) -> int:
        return self._database.value("SELECT coalesce(max(arrival), 0) FROM decisions")

    def last_period(self) -> int | None:
        return self._database.value("SELECT max(period) FROM decisions")

    def add_rejects(self, rejects: Sequence[Reject], time: int) -> None:
        """A reject that is already here gets the new reason. The oldest go once a reason has too many."""
        rows = [_reject_row(reject, time) for reject in rejects]
        with self._database.writing() as sql:
            sql.executemany(
                "INSERT INTO rejects (id, time, reason, message, origin, reader, raw, size)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
                " ON CONFLICT (id) DO UPDATE SET reason = excluded.reason, message = excluded.message",
                rows,
            )
            self._prune_rejects(sql, rows)

    def rejects(
        self,
        *,
        reason: str | None = None,
        after: int | None = None,
        newest_first: bool = False,
        limit: int = -1,
    ) -> list[ArchivedReject]:
        """`after` is the number on which the page before ended."""
        beyond, order = ("<", "DESC") if newest_first else (">", "ASC")
        where, values = _where(("reason = ?", reason), (f"number {beyond} ?", after))
        query = f"SELECT number, time, reason, message, origin, raw, reader FROM rejects {where}"
        rows = self._database.rows(f"{query} ORDER BY number {order} LIMIT ?", *values, limit)
        return [ArchivedReject(number, time, Reject(*reject)) for number, time, *reject in rows]

    def reject_counts(self) -> dict[str, int]:
        return dict(self._database.rows("SELECT reason, count(*) FROM rejects GROUP BY reason"))

    def remove_rejects(self, numbers: Iterable[int]) -> None:
        with self._database.writing() as sql:
            sql.executemany("DELETE FROM rejects WHERE number = ?", ((number,) for number in numbers))

    def withdraw_rejects(self, ids: Iterable[str]) -> None:
        with self._database.writing() as sql:
            sql.executemany("DELETE FROM rejects WHERE id = ?", ((name,) for name in ids))

    def add_actions(self, added: Sequence[actions.Action]) -> None:
        """Repeats change nothing."""
        self.actions.add(added, time.time_ns() // 1000)
        self.confirm_changes.update(0 for each in added if each.kind == "undo")

    def add_confirms(self, records: Records, upload: int = 0) -> None:
        """Keeps the confirms among `records`, and the retractions. Order and repeats change nothing."""
        if len(records := confirms.among(records)):
            with self._database.writing() as sql:
                confirms.add(sql, records, upload)
            self.confirm_changes.update(set(records["product"].tolist()))

    def confirms(
        self, *, product: str | None = None, first: int | None = None, period: int | None = None
    ) -> list[Confirmed]:
        """The one that the ledger follows, for each product, period, kind and store."""
        key = None if product is None else confirms.signed(key_of(product))
        where = _where(("product = ?", key), ("period >= ?", first), ("period = ?", period))
        with self._database.reading() as sql:
            return confirms.in_force(sql, *where)

    def confirm_batches(self) -> Iterator[Batch]:
        """What `add_confirms` needs to make the same copy."""
        return confirms.as_batches(self._database)

    def add_capture(self, name: str, job: bytes) -> None:
        with self._database.writing() as sql:
            sql.execute("INSERT INTO captures (id, job) VALUES (?, ?)", (name, job))
            sql.execute("DELETE FROM captures WHERE number <= last_insert_rowid() - ?", (CAPTURE_JOBS,))

    def capture(self, name: str) -> bytes | None:
        return self._database.value("SELECT max(job) FROM captures WHERE id = ?", name)

    def _first(self, sql: sqlite3.Connection, heading: Heading) -> Published:
        query = f"{_SELECT} decisions WHERE period = ? AND product = ?"
        return self._checked(*sql.execute(query, (heading.period, heading.product)).fetchone())

    def _expire(self, sql: sqlite3.Connection, newest: datetime) -> None:
        """Age goes by the decisions' own dates, so it also holds on a manual clock.

        A close that went far ahead may have been mistyped. It counts once `keep` has really passed.
        """
        keep, now = self._keep.total_seconds(), time.time()
        leaps = sum(each.leap for each in self.actions.of_kind("close") if each.time / 1e6 > now - keep)
        oldest_kept = "SELECT period FROM decisions WHERE starts >= ? ORDER BY period LIMIT 1"
        since = newest.timestamp() - keep - leaps
        (period,) = sql.execute(oldest_kept, (since,)).fetchone()
        if sql.execute("DELETE FROM decisions WHERE period < ?", (period,)).rowcount:
            sql.execute("DELETE FROM latest WHERE period < ?", (period,))
            sql.execute("DELETE FROM confirms WHERE period < ?", (period,))
            sql.execute("DELETE FROM retractions WHERE time < ?", (since * 1e6,))

    def _prune_rejects(self, sql: sqlite3.Connection, added: list[tuple[Any, ...]]) -> None:
        unseen = {reason for _, _, reason, *_ in added} - self._unpruned.keys()
        for _, _, reason, *_, size in added:
            self._unpruned[reason] += size
        for reason, size in self._unpruned.items():
            if reason in unseen or size > REJECT_BYTES // 16:
                dropped = sql.execute(
                    "DELETE FROM rejects WHERE reason = :reason AND number <= (SELECT max(number) FROM"
                    " (SELECT number, sum(size) OVER (ORDER BY number DESC) AS newer"
                    " FROM rejects WHERE reason = :reason) WHERE newer > :bytes)",
                    {"reason": reason, "bytes": REJECT_BYTES},
                ).rowcount
                if dropped:
                    logger.warning(
                        "the oldest %d %s rejects are dropped, and cannot be resent", dropped, reason
                    )
                self._unpruned[reason] = 0

    def _select(self, source: str, values: tuple[Any, ...]) -> list[Published]:
        return [self._checked(*row) for row in self._database.rows(f"{_SELECT} {source}", *values)]

    def _checked(self, arrival: int, period: int, product: str, stored: int, body: bytes) -> Published:
        if checksum(period, product, body) != stored:
            raise Damaged(
                f"{self._database.path} is damaged: {product!r}, period {period}, fails its checksum"
            )
        return Published(arrival, period, product, body)


_SELECT = "SELECT arrival, period, product, checksum, body FROM"


def _where(*conditions: tuple[str, Any]) -> tuple[str, list[Any]]:
    given = [(test, value) for test, value in conditions if value is not None]
    values = [each for _, value in given for each in (value if isinstance(value, tuple) else (value,))]
    return ("WHERE " + " AND ".join(test for test, _ in given) if given else ""), values


def _add(sql: sqlite3.Connection, decisions: list[tuple[Heading, bytes]]) -> int:
    """Gives how many were new."""
    rows = [
        (each.period, each.product, each.starts.timestamp(), checksum(each.period, each.product, body), body)
        for each, body in decisions
    ]
    sql.executemany(
        "INSERT INTO latest (period, product) VALUES (?, ?)"
        " ON CONFLICT (product) DO UPDATE SET period = max(period, excluded.period)",
        [row[:2] for row in rows],
    )
    return sql.executemany("INSERT OR IGNORE INTO decisions VALUES (NULL, ?, ?, ?, ?, ?)", rows).rowcount


def _mark(sql: sqlite3.Connection, marks: Mapping[str, int]) -> None:
    rows = ((name, int(value), checksum(name, int(value))) for name, value in marks.items())
    sql.executemany("INSERT OR REPLACE INTO marks VALUES (?, ?, ?)", rows)


def _reject_row(reject: Reject, time: int) -> tuple[Any, ...]:
    message, origin = _storable(reject.message), _storable(reject.origin)
    reader = reject.reader and _storable(reject.reader)
    size = len(reject.raw) + len(message) + len(origin) + _ROW_BYTES
    return reject_id(reject), time, reject.reason, message, origin, reader, reject.raw, size


def _storable(text: str) -> str:
    """JSON and file names can hold half of a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="replace").decode()
