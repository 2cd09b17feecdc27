"""From the journal's rows back to records. Filing those gives the same journal again."""

from typing import Any

import numpy as np

from streams.arrays import Table
from streams.ledger.rows import Digest, PlaceEvent, Retraction, Transaction
from streams.records import CONFIRMS, DIGEST, READER_RETRACT, RECORD, RETRACT, Records, of_kind


def of_rows(rows: Table[Any], product: int = 0) -> Records:
    """By the fields that they share. `product` is for rows that name none."""
    records = np.zeros(len(rows), RECORD)
    records["product"] = product
    for name in set(RECORD.names or ()).intersection(np.asarray(rows).dtype.names or ()):
        records[name] = rows[name]
    return records


def of_transactions(rows: Table[Transaction], product: int) -> Records:
    records, confirms = of_rows(rows, product), of_kind(rows, CONFIRMS)
    records["tag"], records["parent"] = rows["gtin"] + rows["period"].astype(np.uint64), rows["zone"]
    records["time"][confirms] = rows["stated"][confirms]
    return records


def of_place_events(rows: Table[PlaceEvent]) -> Records:
    records = of_rows(rows)
    records["quantity"] = rows["seconds"]
    return records


def of_retractions(rows: Table[Retraction], time: int) -> Records:
    records = of_rows(rows)
    records["time"], records["kind"] = time, np.where(rows["undoes_confirms"], RETRACT, READER_RETRACT)
    return records


def of_digests(rows: Table[Digest]) -> Records:
    records = of_rows(rows)
    records["tag"], records["parent"], records["product"] = rows["digest"], rows["product"], 0
    records["kind"] = DIGEST
    return records
