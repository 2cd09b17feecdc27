"""Where every unit truly is. Nothing here depends on the readers."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Position
from schemas.topology import SUPPLIER, SUPPLY
from slapship.simulation.conditions import Conditions
from slapship.simulation.costs import sell
from slapship.simulation.draws import LeadTimes, RandomDraws, draw_demand
from streams.arrays import Array, joined
from streams.records import key_of

# The shares of a period at which trucks leave and arrive: goods arrive ahead of their period's demand.
LEAVES, ARRIVES = 0.2, 0.6

UNIT = np.dtype([("product", "<i8"), ("tag", "<u8")])
# A unit enters `place`. A lost one goes on as a ghost, for its delivery note still lists it.
PASSAGE = np.dtype([*UNIT.descr, ("at", "<f8"), ("place", "<i8"), ("fate", "<i8")])
THERE, JUST_LOST, GHOST = range(3)
_SUPPLY_LOSS, _LOSS = 254, 255  # purposes of a tag's random numbers; the lower ones are the portals'


class Movements(NamedTuple):
    """Of one period."""

    leaving: Array  # the units that left main
    passages: Array
    demand: Array  # by product
    served: Array  # of the demand, at once


class Shelf:
    """Units in the order in which they came."""

    def __init__(self) -> None:
        self._units = np.empty(0, UNIT)

    def put(self, units: Array) -> None:
        new = np.empty(len(units), UNIT)
        new["product"], new["tag"] = units["product"], units["tag"]
        self._units = joined(self._units, new)

    def take(self, wanted: Array) -> Array:
        """The oldest of each product, as far as there are any."""
        units = self._units.take(np.argsort(self._units["product"], kind="stable"))
        products = units["product"]
        firsts = np.searchsorted(products, np.arange(len(wanted)))
        leaving = np.arange(len(units)) < (firsts + wanted)[products]
        self._units = units.compress(~leaving)
        return units.compress(leaving)


class Goods:
    def __init__(self, chain: Chain, conditions: Conditions, draws: RandomDraws, first_serial: int) -> None:
        self._chain, self._conditions, self._draws = chain, conditions, draws
        self._topology = topology = chain.topology
        self._main, self._store = topology.main, topology.only_store
        terms = [chain.terms(product) for product in chain.products]
        self._supply = LeadTimes([each.supply.lead_time for each in terms], conditions.overtaking)
        self._distribution = LeadTimes([each.distribution.lead_time for each in terms], conditions.overtaking)
        self._next_tag = np.array([key_of(each.gtin or each.id) for each in chain.products], np.uint64)
        self._next_tag += np.uint64(first_serial)
        self._due: defaultdict[int, list[Array]] = defaultdict(list)
        self._at_main = Shelf()
        size = len(chain.products)
        self.stock = np.zeros((size, len(chain.installations)), np.int64)  # the store's is net of its backlog
        self.on_order = np.zeros(size, np.int64)  # not yet at any installation
        self.left = np.zeros(size, np.int64)  # have left main, and are not yet at any installation
        self.lost = np.zeros(size, np.int64)

    @property
    def at_main(self) -> Array:
        return self.stock[:, self._main]

    @property
    def in_store(self) -> Array:
        return self.stock[:, self._store]

    @property
    def downstream(self) -> Array:
        return self.left + self.stock[:, self._topology.after_main].sum(axis=1)

    @property
    def total(self) -> Array:
        return self.on_order + self.left + self.stock.sum(axis=1)

    def positions(self) -> Iterator[Position]:
        """By product, as books that know the truth have them."""
        figures = (each.tolist() for each in (self.stock, self.on_order, self.downstream, self.total))
        for stock, on_order, downstream, total in zip(*figures, strict=True):
            by_name = dict(zip(self._topology.names, stock, strict=True))
            yield Position(
                installations=by_name,
                on_order=on_order,
                to_ship=0,
                downstream=downstream,
                total=total,
                ages={},
            )

    def open_with(self, at_main: Array, in_store: Array) -> Array:
        """Gives the store's units."""
        self.stock[:, self._main], self.stock[:, self._store] = at_main, in_store
        self._at_main.put(self._made(at_main))
        return self._made(in_store)

    def step(self, period: int, ship: Array, order: Array) -> Movements:
        chain, conditions, rng = self._chain, self._conditions, self._draws.of_period(period)
        supplier, truck = rng.random(2)  # all products travel together
        leaving = self._at_main.take(ship)
        self.stock[:, self._main] -= ship
        self.left += ship
        lead_times = self._distribution.next(truck) + conditions.late_trucks.get(period, 0)
        loss = 1.0 if period in conditions.lost_trucks else conditions.loss
        self._send(period, leaving, self._topology.lane_to(self._store), lead_times, loss)
        self.on_order += order
        self._send(period, self._made(order), SUPPLY, self._supply.next(supplier), conditions.supply_loss)
        passages = joined(np.empty(0, PASSAGE), *self._due.pop(period, ()))
        self._move(passages)
        demand = draw_demand(chain.products, chain.calendar, period, rng)
        return Movements(leaving, passages, demand, sell(self.in_store, demand))

    def _made(self, amounts: Array) -> Array:
        units = np.empty(amounts.sum(), UNIT)
        units["product"] = np.repeat(np.arange(len(amounts)), amounts)
        firsts = (np.cumsum(amounts) - amounts).astype(np.uint64)
        units["tag"] = np.repeat(self._next_tag - firsts, amounts) + np.arange(len(units), dtype=np.uint64)
        self._next_tag += amounts.astype(np.uint64)
        return units

    def _send(self, period: int, units: Array, lane: int, lead_times: Array, loss: float) -> None:
        """Spreads each trip evenly over the places of its lane. A lost unit vanishes between two of them."""
        if not len(units):
            return
        places, supply = self._topology.lanes[lane], lane == SUPPLY
        # The plant's outbound doors are those of the next installation; a supplier's are nobody's.
        stops = np.linspace(0, 1, len(places) + (supply or len(places) == 1))[-len(places) :]
        luck = self._draws.of_tags(units["tag"], _SUPPLY_LOSS if supply else _LOSS)
        lost_before = np.full(len(units), len(places))
        lost = luck < loss
        lost_before[lost] = len(places) - 1 - (luck[lost] / loss * (len(places) - 1)).astype(np.int64)
        trip = (lead_times - 1 + ARRIVES - LEAVES)[units["product"]]
        for leg, (place, stop) in enumerate(zip(places, stops, strict=True)):
            passages = np.empty(len(units), PASSAGE)
            passages["product"], passages["tag"], passages["place"] = units["product"], units["tag"], place
            passages["fate"] = np.clip(leg + 1 - lost_before, THERE, GHOST)
            passages["at"], later = np.modf(LEAVES + stop * trip)
            for wait in np.flatnonzero(np.bincount(later.astype(np.int64))).tolist():
                self._due[period + wait].append(passages.compress(later == wait))

    def _move(self, passages: Array) -> None:
        size, width = self.stock.shape
        cells = (passages["fate"] * size + passages["product"]) * width + passages["place"]
        entered, lost, _ = np.bincount(cells, minlength=3 * self.stock.size).reshape(3, size, width)
        self.stock += entered
        for place, source in enumerate(self._topology.parents):
            origin = {SUPPLIER: self.on_order, self._main: self.left}.get(source, self.stock[:, source])
            origin -= entered[:, place] + lost[:, place]
        self.lost += lost.sum(axis=1)
        self._at_main.put(passages.compress((passages["place"] == self._main) & (passages["fate"] == THERE)))
