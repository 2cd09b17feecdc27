"""A product's goods under way, as the policy and the planner are told of them."""

from collections.abc import Iterator

import numpy as np

from schemas.topology import SUPPLY
from solver.outlook import Transit
from streams.arrays import Array, Table
from streams.learning.lanes.legs import LegState
from streams.ledger.position import TAGGED, StockPosition
from streams.planning.arrivals import LaneLaws, Whereabouts
from streams.planning.policy import UnderWay
from streams.planning.structs import Alert


def under_way(books: StockPosition, lanes: LaneLaws, indices: Array) -> Table[UnderWay]:
    """`indices` are the carriers' among the chain's stores."""
    shape, sent = books.shape, books.shipments
    express, stores = np.divmod(sent["lane"] - 1, len(shape.stores))
    ours = np.flatnonzero((express >= 0) & (express <= shape.express) & (stores < shape.carried))
    ours = ours[np.lexsort((-sent["age"][ours], stores[ours]))]
    rows = UnderWay.table(len(ours))
    rows["store"], rows["units"], rows["age"] = stores[ours], sent["units"][ours], sent["age"][ours]
    rows["law"] = lanes.rows(indices[rows["store"]], rows["age"], express[ours])
    if lanes.go_by_place:
        places = np.where(sent["kind"] == TAGGED, shape.places[sent["place"]], -1)[ours]
        rows["law"] = lanes.rows_by_place(rows["law"], indices[rows["store"]], places, sent["waited"][ours])
    return rows


def transit(books: StockPosition, lanes: LaneLaws, lane: int) -> Transit | None:
    """Of the supply lane, or of that to the chain's only store."""
    return lanes.transit(lane, _whereabouts(books, lane))


def _whereabouts(books: StockPosition, lane: int) -> Iterator[tuple[int, Whereabouts]]:
    """With their ages. Of the parts of a shipment, the largest comes last."""
    sent, places = books.shipments, books.shape.places
    tags = sent.compress((sent["lane"] == lane) & (sent["kind"] == TAGGED))
    for _, age, place, waited in sorted(np.asarray(tags)[["units", "age", "place", "waited"]].tolist()):
        yield age, (int(places[place]), waited)


class HeldUp:
    """Which goods wait behind a leg that is not normal. Keep one for a group's close."""

    def __init__(self, lanes: LaneLaws) -> None:
        # By leg: for each lane of the topology, its row in a table of the ages that wait.
        self._legs: dict[LegState, tuple[Array, list[Array]]] = {}
        self._longest = np.array([max(way.normal) for way in lanes.ways])
        for lane, way in enumerate(lanes.ways):
            for state, ages in way.holdups.waiting if way.holdups else ():
                if state not in self._legs:
                    self._legs[state] = np.zeros(len(lanes.ways), np.intp), [np.zeros_like(ages)]
                rows, table = self._legs[state]
                if table[-1] is not ages:
                    table.append(ages)
                rows[lane] = len(table) - 1

    def alerts(self, books: StockPosition, indices: Array) -> tuple[Alert, ...]:
        """`indices` are the carriers' among the chain's stores."""
        if not self._legs:
            return ()
        sent = books.shipments.compress(books.shipments["lane"] <= len(indices))
        lanes, alerts = np.append(SUPPLY, 1 + indices)[sent["lane"]], []
        places = np.where(sent["kind"] == TAGGED, books.shape.places[sent["place"]], -1)
        for state, (rows, table) in self._legs.items():
            waits = np.array(table)[rows[lanes], np.clip(sent["age"], 0, len(table[0]) - 1)]
            if state.state != "slow":  # also the rest of shipments that have mostly come out
                waits |= (rows[lanes] > 0) & (sent["age"] >= self._longest[lanes])
            if units := int(sent["units"][waits & ~np.isin(places, state.leg.beyond)].sum()):
                alerts.append(_alert(state, units))
        return tuple(alerts)


def _alert(state: LegState, units: int) -> Alert:
    goods, periods = f"{units:,} {'unit is' if units == 1 else 'units are'}", max(round(state.delay), 1)
    cause = {"slow": "is slow", "stopped": "has stopped", "closed": "is closed"}[state.state]
    delay = f"{periods} {'period' if periods == 1 else 'periods'}"
    message = f"{state.leg.words} {cause}: {goods} held up, and the first will be about {delay} late"
    return Alert(
        kind="slow_lane",
        message=message,
        units=units,
        leg=state.leg.name,
        state=state.state,
        delay=float(state.delay),
        since=state.since,
        until=state.until,
    )
