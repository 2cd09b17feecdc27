"""The upgrade step for snapshots of version 1, whose chain is a line. Its dtypes are frozen."""

from typing import Any

import numpy as np

from schemas.chain import Chain
from streams.arrays import Array, R, Table
from streams.core.frames import FrameReader, Stored
from streams.learning.lanes.pool import Cell
from streams.learning.shelf.rows import Shelf
from streams.ledger import rows
from streams.ledger.final_ids import IdRun, with_ids
from streams.ledger.journal.convert import transactions_of
from streams.ledger.ledger import Ledger, store_flags
from streams.ledger.position import AlertTotals
from streams.ledger.product_ledger import ProductLedger
from streams.ledger.rules.containers import Containers
from streams.ledger.rules.ids import VARIANTS, ids_of
from streams.ledger.shape import Shapes
from streams.records import READS, Record, of_kind


def _stored(fields: str, compressed: bool = False) -> Stored:
    """Each field is written name:type, and is little-endian."""
    pairs = (field.split(":") for field in fields.split())
    return Stored(np.dtype([(name, kind) for name, kind in pairs]).newbyteorder("<"), compressed)


# A field that lives on has its present name, by which `_upgraded` finds it.
_CELLS = _stored("group:u8 period:i4 subject:i2 outcome:i2 units:i8", compressed=True)
_IDS = _stored("ref:u8 variant:u4 period:i4")
_ENTRIES = _stored(
    "time:i8 tag:u8 product:u8 parent:u8 ref:u8 quantity:i4 rssi:i2 place:u1 kind:u1"
    " until:i8 rival_rssi:i2 marks:u1"
)
_NODES = _stored(
    "key:u8 parent:u8 product:u8 seen:i8 packed:i8 filled:i8 emptied:i8 units:i4 place:i1 role:u1"
)
_BOOK = {
    "account": _stored(
        "tagged:64i8 untagged:64i8 counted:64i8 touched:64i8 now:i8 commitments_from:i8 open:2i8"
        " oldest_open:2i8 loose:2i8 lapsed_orders:i8 lapsed_shipments:i8 written_off:i8 too_late:i8"
        " has_receipts:2i8 has_checkouts:i8 stocked:i8 inferred:i8 portal_units:i8 credited:i8"
        " credit_remainder:f8 miss_allowance:f8 unread_departures:f8 forgot_ids_until:i8 forgot_tags_until:i8"
        " lowest_forgotten:u8 highest_forgotten:u8 range_is_forgotten:i8",
        compressed=True,
    ),
    "commitments": _stored(
        "decided:i4 open:i4 moved:i4 unmatched:i4 untagged:i4 inferred:i4 renewed:i4", compressed=True
    ),
    "history": _stored("sold:400i4 stock:400i4", compressed=True),
    "alerted": _stored("lapsed_orders:i8 lapsed_shipments:i8 written_off:i8 too_late:i8"),
    "tags": _stored(
        "key:u8 seen:i8 units:i4 entered:i4 age_from:i4 sent:i4 place:u1 state:u1 by_portal:u1 carried:u1"
    ),
    "ids": _IDS,
    "reads": _stored("time:i8 tag:u8 span:u4 rssi:i2 place:u1 kind:u1"),
    "others": _ENTRIES,  # named reads and transactions
    "lookback": _ENTRIES,
}


def read(frames: FrameReader, head: dict[str, Any], chain: Chain | None) -> tuple[dict[str, Any], Ledger]:
    """The pool's tables and the ledger, in today's rows."""
    pool = {
        name: _upgraded(old, Cell)
        for name, old in frames.tables({"cells": _CELLS, "own_open": _CELLS}).items()
    }
    old = frames.tables(
        {"ids": _IDS, "nodes": _NODES} | dict.fromkeys(("reads", "events", "lookback"), _ENTRIES)
    )
    ledger = Ledger(
        head["horizon"], retractions=_upgraded(old.pop("ids"), rows.Retraction, undoes_confirms=True)
    )
    nodes = old.pop("nodes")
    ledger.containers = Containers(
        _upgraded(nodes, rows.Node, place=np.maximum(nodes["place"], 0), located=nodes["place"] >= 0),
        **{name: _upgraded(entries, rows.Entry) for name, entries in old.items()},
    )
    for key in head["books"]:
        assert chain, "nothing is filed before there is a chain"
        ledger.products[key] = _product(frames.tables(_BOOK), chain)
    return pool, ledger


def _product(old: dict[str, Array], chain: Chain) -> ProductLedger:
    account, others = old["account"], old["others"]
    shape, count = Shapes(chain.topology).whole, len(chain.installations)
    places, lanes = rows.PlaceStock.table(len(shape.places)), rows.LaneTotals.table(2)
    places["counted"] = places["touched"] = rows.LONG_AGO
    for name in ("tagged", "counted", "touched"):
        places[name][:count] = account[name][0, :count]
    places["units"][:count] = places["tagged"][:count] + account["untagged"][0, :count]
    for name in ("open", "oldest_open", "has_receipts"):
        lanes[name] = account[name][0]
    lanes["untagged"], lanes["oldest_untagged"] = account["loose"][0], account["commitments_from"][0]
    ids, id_runs = _ids(old["ids"])
    read_in, is_read = (
        account["portal_units"],
        of_kind(others, READS),
    )  # below zero, it marked a suspect portal
    timed_as_sent = others[~is_read]
    timed_as_sent["time"] = timed_as_sent["until"]
    return ProductLedger(
        account=_upgraded(account, rows.Account),
        places=places,
        lanes=lanes,
        stores=_upgraded(
            account,
            rows.StoreTotals,
            portal_units=np.maximum(read_in, 0),
            portal_suspect=read_in < 0,
            last_swept=rows.NEVER,
            swept_before=rows.NEVER,
        ),
        commitments=_upgraded(old["commitments"].reshape(-1, 2), rows.Commitment),
        history=_upgraded(old["history"], rows.StoreHistory, sold_out=_sold_out(old["history"])),
        tags=_upgraded(old["tags"], rows.Tag),
        ids=ids,
        id_runs=id_runs,
        shape=shape,
        reads=_upgraded(old["reads"], rows.ItemRead),
        named_reads=_upgraded(others[is_read], rows.Entry),
        transactions=transactions_of(
            np.asarray(_upgraded(timed_as_sent, Record)),
            chain.calendar,
            chain.topology,
            store_flags(chain.topology),
        ),
        lookback=_upgraded(old["lookback"], rows.Entry),
        alerted=AlertTotals(*old["alerted"].item()),
    )


def _ids(old: Array) -> tuple[Array, Table[IdRun]]:
    """All are of the first store."""
    words, runs = np.empty(0, np.uint32), IdRun.table()
    ids = ids_of(old["ref"], old["variant"] % VARIANTS, 0)
    for period in np.unique(old["period"]).tolist():
        words, runs = with_ids(words, runs, ids.compress(old["period"] == period), period, 1)
    return words, runs


def _sold_out(history: Array) -> Array:
    """Version 1 kept each period's closing stock. Below zero, its customers evidently waited."""
    stock = history["stock"]
    return np.select([stock == -(2**31), stock == 0], [rows.SHELF_UNKNOWN, rows.SOLD_OUT], rows.STOCKED)


def shelves(ledger: Ledger, chain: Chain | None) -> dict[int, Table[Shelf]]:
    """Version 1 believed its books, so each shelf goes on from them."""
    found: dict[int, Table[Shelf]] = {}
    for key, product in ledger.products.items():
        assert chain
        shelf = found.setdefault(key, Shelf.table(1))[0]
        shelf.place, shelf.since, shelf.waited_in = chain.topology.ends[0], rows.NEVER // 2, rows.NEVER
        shelf.through, shelf.books = ledger.open_from - 1, product.places[shelf.place].units
        shelf.step, shelf.selling[0] = 1, np.iinfo(shelf.selling.dtype).max
    return found


def _upgraded(old: Array, row: type[R], **new_columns: Any) -> Table[R]:
    table = row.table(old.shape)
    for name in row.DTYPE.names or ():
        if name in new_columns or name in (old.dtype.names or ()):  # any other field starts at 0
            table[name] = new_columns[name] if name in new_columns else old[name]
    return table
