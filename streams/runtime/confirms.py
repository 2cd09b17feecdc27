"""The archive's copy of `confirm` events, so that a planner sees them before the next decision does."""

import sqlite3
from typing import NamedTuple

from streams.records import CONFIRM_ORDER, CONFIRM_SHIP, RETRACT, Records

SCHEMA = """
CREATE TABLE confirms (
    period INTEGER, product INTEGER, kind INTEGER, time INTEGER, quantity INTEGER, ref INTEGER,
    PRIMARY KEY (period, product, kind, time, quantity, ref)) WITHOUT ROWID;
CREATE INDEX confirms_by_ref ON confirms (ref)
"""


class Confirmed(NamedTuple):
    product: int  # key_of(product id)
    period: int
    kind: int  # CONFIRM_SHIP or CONFIRM_ORDER
    quantity: int
    time: int


def among(records: Records) -> Records:
    """The confirms, and the retractions that may undo one."""
    kind = records["kind"]
    return records[(kind == CONFIRM_SHIP) | (kind == CONFIRM_ORDER) | (kind == RETRACT)]


def add(sql: sqlite3.Connection, records: Records) -> None:
    fields = ("tag", "product", "kind", "time", "quantity", "ref")
    rows = [
        *zip(*(records[field].astype("i8").tolist() for field in fields), strict=True)
    ]  # SQLite's are signed
    sql.executemany(
        "INSERT OR IGNORE INTO confirms VALUES (?, ?, ?, ?, ?, ?)", (row for row in rows if row[2] != RETRACT)
    )
    sql.executemany("DELETE FROM confirms WHERE ref = ?", (row[-1:] for row in rows if row[2] == RETRACT))


def latest(sql: sqlite3.Connection, where: str, values: list[int]) -> list[Confirmed]:
    rows = sql.execute(
        f"SELECT product, period, kind, quantity, time FROM confirms {where}"
        " ORDER BY period, product, kind, time, quantity",
        values,
    )
    last = {(product, period, kind): rest for product, period, kind, *rest in rows}
    return [Confirmed(product % 2**64, period, kind, *rest) for (product, period, kind), rest in last.items()]


def signed(key: int) -> int:
    return key - 2**64 if key >= 2**63 else key
