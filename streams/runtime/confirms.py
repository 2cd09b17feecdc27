"""The archive's copy of `confirm` events, so that a planner sees them before the next decision does.

It follows the ledger's rules for open periods, in whatever order the events come.
"""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streams.core.log import Batch, batches
from streams.records import CONFIRMS, RECORD, RETRACT, Records, of_kind
from streams.runtime.database import Database

SCHEMA = """
CREATE TABLE confirms (
    period INTEGER, product INTEGER, kind INTEGER, time INTEGER, quantity INTEGER, ref INTEGER,
    PRIMARY KEY (period, product, kind, time, quantity, ref)) WITHOUT ROWID;
CREATE INDEX confirms_by_ref ON confirms (ref)
"""
RETRACTIONS = "CREATE TABLE retractions (ref INTEGER PRIMARY KEY, time INTEGER NOT NULL)"
WITH_STORES = """
CREATE TABLE by_store (
    period INTEGER, product INTEGER, kind INTEGER, place INTEGER, time INTEGER, quantity INTEGER, ref INTEGER,
    upload INTEGER, PRIMARY KEY (period, product, kind, place, time, quantity, ref, upload)) WITHOUT ROWID;
INSERT INTO by_store SELECT period, product, kind, 0, time, quantity, ref, 0 FROM confirms;
DROP TABLE confirms;
ALTER TABLE by_store RENAME TO confirms;
CREATE INDEX confirms_by_ref ON confirms (ref)
"""
_STANDING = "(SELECT * FROM confirms WHERE upload NOT IN (SELECT upload FROM actions WHERE kind = 'undo'))"


class Confirmed(NamedTuple):
    product: int  # key_of(product id)
    period: int
    kind: int  # one of CONFIRMS
    quantity: int
    time: int
    place: int = 0  # of a shipment's store; 0 for the chain's first, `topology.ends[0]`


def among(records: Records) -> Records:
    """The confirms, and the retractions that may undo one. A READER_RETRACT may not."""
    wanted, kinds = (*CONFIRMS, RETRACT), records["kind"].tobytes()  # most writes have none, and are small
    return records[of_kind(records, wanted)] if any(kind in kinds for kind in wanted) else records[:0]


def add(sql: sqlite3.Connection, records: Records, upload: int) -> None:
    retracts = records["kind"] == RETRACT
    sql.executemany(
        "INSERT INTO retractions VALUES (?, ?)"
        " ON CONFLICT (ref) DO UPDATE SET time = max(time, excluded.time)",
        _rows(records[retracts], "ref", "time"),
    )
    sql.executemany(
        f"INSERT OR IGNORE INTO confirms VALUES (?, ?, ?, ?, ?, ?, ?, {upload:d})",
        _rows(records[~retracts], "tag", "product", "kind", "place", "time", "quantity", "ref"),
    )
    sql.executemany(
        "DELETE FROM confirms WHERE ref = (SELECT ref FROM retractions WHERE ref = ?)", _rows(records, "ref")
    )


def in_force(sql: sqlite3.Connection, where: str, values: list[int]) -> list[Confirmed]:
    """Of the confirms with one id only the earliest counts. Of those that count, the latest holds."""
    rows = sql.execute(
        f"SELECT product, period, kind, place, quantity, time, ref FROM {_STANDING} {where}"
        " ORDER BY period, product, kind, time, ref < 0, ref, quantity",  # the journal's order; refs unsigned
        values,
    )
    counted, latest = set(), {}
    for product, period, kind, store, quantity, time, ref in rows:
        if not ref or (product, period, kind, store, ref) not in counted:
            counted.add((product, period, kind, store, ref))
            latest[product, period, kind, store] = Confirmed(
                product % 2**64, period, kind, quantity, time, store
            )
    return list(latest.values())


def as_batches(database: Database) -> Iterator[Batch]:
    fields = "tag", "product", "kind", "place", "time", "quantity", "ref"
    for period, upload in database.rows("SELECT DISTINCT period, upload FROM confirms"):
        query = "SELECT period, product, kind, place, time, quantity, ref FROM confirms"
        rows = database.rows(f"{query} WHERE period = ? AND upload = ?", period, upload)
        yield from batches(_records(rows, *fields), upload)
    rows = database.rows(f"SELECT ref, time, {RETRACT} FROM retractions")
    yield from batches(_records(rows, "ref", "time", "kind"))


def _records(rows: list[tuple[int, ...]], *fields: str) -> Records:
    records = np.zeros(len(rows), RECORD)
    for field, column in zip(fields, np.array(rows, np.int64).reshape(-1, len(fields)).T, strict=True):
        records[field] = column
    return records


def _rows(records: Records, *fields: str) -> Iterator[tuple[int, ...]]:
    """Signed, as SQLite's integers are."""
    return zip(*(records[field].astype("i8").tolist() for field in fields), strict=True)


def signed(key: int) -> int:
    return key - 2**64 if key >= 2**63 else key
