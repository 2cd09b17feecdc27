"""A core's state as a stream of bytes. The first frame is JSON, and says how many of the others there are.

A change to the layouts below, or to their rows, needs a new VERSION, and a module like snapshot_v1.
"""

import json
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from streams.core import log, snapshot_v1
from streams.core.frames import Body, FrameReader, Stored, framed
from streams.core.shelves import Shelves
from streams.core.state import State
from streams.core.uploads import Kept, Uploads
from streams.learning.demand.weeks import OldWeeks
from streams.learning.lanes.pool import CELL, TallyPool
from streams.learning.shelf.rows import Shelf
from streams.ledger import rows
from streams.ledger.final_ids import IdRun
from streams.ledger.forks import Fork
from streams.ledger.ledger import Ledger
from streams.ledger.position import AlertTotals
from streams.ledger.product_ledger import ProductLedger
from streams.ledger.rules.containers import Containers
from streams.ledger.rules.declarations import Declarations
from streams.ledger.rules.totals import Total
from streams.ledger.sales_reports import ReportDelays, SalesReports
from streams.ledger.shape import Shape

VERSION = 2

_ENTRIES = Stored(rows.Entry.DTYPE)
# By attribute, in the order of their frames.
POOL = dict.fromkeys(("cells", "own_open"), Stored(CELL, compressed=True))
LEDGER = {
    "retractions": Stored(rows.Retraction.DTYPE),
    "place_events": Stored(rows.PlaceEvent.DTYPE),
    "forks": Stored(Fork.DTYPE),
}
REPORTS = {"delays": Stored(ReportDelays.DTYPE, compressed=True), "waiting": Stored(rows.PlaceEvent.DTYPE)}
DECLARATIONS = dict.fromkeys(("told", "waiting"), Stored(rows.Digest.DTYPE))
SHELVES = Stored(Shelf.DTYPE, compressed=True)
WEEKS = Stored(OldWeeks.DTYPE, compressed=True)
CONTAINERS = {"nodes": Stored(rows.Node.DTYPE), "reads": _ENTRIES, "events": _ENTRIES, "lookback": _ENTRIES}
PRODUCT = {
    "account": Stored(rows.Account.DTYPE),
    "places": Stored(rows.PlaceStock.DTYPE),
    "lanes": Stored(rows.LaneTotals.DTYPE),
    "stores": Stored(rows.StoreTotals.DTYPE),
    "commitments": Stored(rows.Commitment.DTYPE, compressed=True),
    "history": Stored(rows.StoreHistory.DTYPE, compressed=True),
    "tags": Stored(rows.Tag.DTYPE),
    "ids": Stored(np.dtype("<u4")),
    "id_runs": Stored(IdRun.DTYPE),
    "decided": Stored(np.dtype("<i4")),
    "totals": Stored(Total.DTYPE),
    "reads": Stored(rows.ItemRead.DTYPE),
    "named_reads": _ENTRIES,
    "transactions": Stored(rows.Transaction.DTYPE),
    "lookback": _ENTRIES,
}


def write(state: State) -> Iterator[bytes]:
    return framed(VERSION, _bodies(state))


def _bodies(state: State) -> Iterator[Body]:
    ledger, in_force = state.ledger, [log.ChainChange(state.chain, state.first_period)] if state.chain else []
    queues = in_force, state.upcoming, state.unfiled, state.held
    head = {
        "partition": state.partition,
        "next_period": state.next_period,
        "through": state.through,
        "heard": state.pool.latest,
        "early": [period for period, _ in state.pool.pending],
        "queues": [len(queue) for queue in queues],
        "kept": [each[:-1] for each in state.uploads.kept],
        "undone": state.uploads.undone,
        "open_from": ledger.open_from,
        "products": [(key, product.alerted, [*product.at_rest]) for key, product in ledger.products.items()],
        "shelves": [(key, isinstance(each, bytes)) for key, each in state.shelves.at_rest.items()],
        "weeks": [*state.weeks],
    }
    yield json.dumps(head).encode()
    yield from (log.encode(message) for queue in queues for message in queue)
    yield from (delta for _, delta in state.pool.pending)
    yield from (each.body for each in state.uploads.kept)
    yield from _tables(state.pool, POOL)
    yield from _tables(ledger, LEDGER)
    yield from _tables(ledger.containers, CONTAINERS)
    yield from _tables(ledger.reports, REPORTS)
    yield from _tables(ledger.declarations, DECLARATIONS)
    for product in ledger.products.values():
        yield product.shape.tobytes()
        yield from product.at_rest.values()
        yield from _tables(product, PRODUCT)
    for shelves in state.shelves.at_rest.values():
        yield shelves if isinstance(shelves, bytes) else SHELVES.body(shelves)
    yield from map(WEEKS.body, state.weeks.values())


def _tables(owner: object, layout: Mapping[str, Stored]) -> Iterator[Body]:
    return (stored.body(getattr(owner, name)) for name, stored in layout.items())


def read(chunks: Iterable[bytes]) -> State:
    frames = FrameReader(chunks)
    if frames.version > VERSION:
        raise log.TooNew(
            f"the snapshot has format version {frames.version}, and this release reads up to {VERSION}"
        )
    head = json.loads(frames.body())
    queues: list[list[Any]] = [[log.decode(frames.body()) for _ in range(size)] for size in head["queues"]]
    in_force, upcoming, unfiled, held = queues
    chain = in_force[0].chain if in_force else None
    pending = [(period, frames.body()) for period in head["early"]]
    shelves = Shelves()
    kept = [Kept._make([*fields, frames.body()]) for fields in head.get("kept", ())]
    uploads = Uploads(kept, head.get("undone", []))
    if frames.version == 1:
        pool, ledger = snapshot_v1.read(frames, head, chain)
        shelves.update(snapshot_v1.shelves(ledger, chain))
    else:
        pool, ledger = frames.tables(POOL), _read_ledger(frames, head)
        for key, is_packed in head["shelves"]:
            shelves.at_rest |= {key: frames.body()} if is_packed else frames.tables({key: SHELVES})
    return State(
        head["partition"],
        TallyPool(head["heard"], pending=pending, **pool),
        first_period=in_force[0].period if in_force else 0,
        next_period=head["next_period"],
        through=head["through"],
        chain=chain,
        upcoming=upcoming,
        ledger=ledger,
        shelves=shelves,
        weeks=frames.tables(dict.fromkeys(head.get("weeks", ()), WEEKS)),
        uploads=uploads,
        unfiled=unfiled,
        held=deque(held),
    )


def _read_ledger(frames: FrameReader, head: dict[str, Any]) -> Ledger:
    ledger = Ledger(head["open_from"], **frames.tables(LEDGER))
    ledger.containers = Containers(**frames.tables(CONTAINERS))
    ledger.reports = SalesReports(**frames.tables(REPORTS))
    ledger.declarations = Declarations(**frames.tables(DECLARATIONS))
    for key, alerted, names in head["products"]:
        shape, at_rest = (
            Shape.from_bytes(frames.body()),
            {name: frames.body() for name in names},
        )
        tables = frames.tables(PRODUCT)
        tables["commitments"] = tables["commitments"].reshape(-1, shape.lane_count)
        ledger.products[key] = ProductLedger(
            **tables, shape=shape, at_rest=at_rest, alerted=AlertTotals(*alerted)
        )
    return ledger
