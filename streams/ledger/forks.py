"""A store's own installation may come to serve others too. What entered it before is still that store's."""

from typing import Any

import numpy as np

from schemas.topology import EXPRESS, Topology
from streams.arrays import Int16, Int64, Row, Table
from streams.ledger.shape import Shapes
from streams.records import READS, RECEIPT, of_kind


class Fork(Row):
    """It is kept for as long as earlier periods are open. Snapshots hold these rows."""

    time: Int64
    place: Int16
    store: Int16  # that it served alone until then


def new_forks(old: Topology, new: Topology, time: int) -> Table[Fork]:
    places = np.array([*old.places, EXPRESS])
    was, now = (Shapes(each).whole.owners[places] for each in (old, new))
    shared = (was != 0) & (now == 0)
    forks = Fork.table(int(shared.sum()))
    forks["time"], forks["place"], forks["store"] = time, places[shared], was[shared]
    return forks


def bind(events: Table[Any], forks: Table[Fork]) -> None:
    """Gives the reads and receipts from before each fork their destination."""
    unbound = of_kind(events, (*READS, RECEIPT)) & (events["destination"] == 0)
    for time, place, store in forks.tolist():
        events["destination"][unbound & (events["place"] == place) & (events["time"] < time)] = store
