"""Where every unit truly is. Nothing here depends on the readers."""

from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from slapship.simulation.conditions import Conditions
from slapship.simulation.costs import sell
from slapship.simulation.draws import SHELVES, RandomDraws, draw_demand
from slapship.simulation.pairs import Pairs
from slapship.simulation.transport import JUST_LOST, THERE, Transport
from slapship.simulation.units import NO_PAIR, UNIT, Shelf
from streams.arrays import Array
from streams.records import key_of


class Movements(NamedTuple):
    """Of one period."""

    leaving: Array  # the units that left main
    passages: Array
    # By pair.
    demand: Array
    served: Array  # of the demand, at once
    lost_sales: Array
    vanished: Array  # from the shelf


class Goods:
    def __init__(
        self, chain: Chain, pairs: Pairs, conditions: Conditions, draws: RandomDraws, first_serial: int
    ) -> None:
        self._chain, self._pairs, self._conditions, self._draws = chain, pairs, conditions, draws
        self._transport, self._at_main = Transport(chain, pairs, conditions, draws), Shelf("product")
        self._next_tag = np.array([key_of(each.gtin or each.id) for each in chain.products], np.uint64)
        self._next_tag += np.uint64(first_serial)
        self._to_empty = {pairs.names.index(pair): since for pair, since in conditions.emptied.items()}
        # By product: on their way to main, there, and lost on any lane.
        self.on_order, self.at_main, self.lost = np.zeros((3, len(chain.products)), np.int64)
        # By pair: on their way to the store, and there, net of a backlog.
        self.under_way, self.in_store = np.zeros((2, len(pairs)), np.int64)

    @property
    def downstream(self) -> Array:
        return self._pairs.summed(self.under_way + self.in_store)

    @property
    def total(self) -> Array:
        return self.on_order + self.at_main + self.downstream

    def open_with(self, at_main: Array, in_store: Array) -> Array:
        """Gives the stores' units."""
        self.at_main[:], self.in_store[:] = at_main, in_store
        self._at_main.put(self._made(at_main))
        units = self._made(self._pairs.summed(in_store))
        units["pair"] = np.repeat(np.arange(len(in_store)), in_store)
        return units

    def step(self, period: int, sent: Array, order: Array) -> Movements:
        """`sent` has a row for each pair: by express, and by truck."""
        pairs, rng = self._pairs, self._draws.of_period(period)
        by_pair = sent.sum(axis=1)
        leaving = self._at_main.take(pairs.summed(by_pair))
        leaving["pair"], by_truck = np.divmod(np.repeat(np.arange(sent.size), sent.ravel()), 2)
        self.at_main -= pairs.summed(by_pair)
        self.under_way += by_pair
        self.on_order += order
        supplier, truck = rng.random(2)
        self._transport.ship(period, leaving, by_truck > 0, truck)
        self._transport.order(period, self._made(order), supplier)
        passages = self._transport.passages(period)
        delivered = self._move(passages)
        demand = draw_demand(pairs.sold_as, self._chain.calendar, period, rng)
        vanished = self._vanishing(period, demand, delivered)
        self.in_store -= vanished
        served = sell(self.in_store, demand)
        lost_sales = (demand - served) * pairs.lost
        self.in_store += lost_sales
        return Movements(leaving, passages, demand, served, lost_sales, vanished)

    def _made(self, amounts: Array) -> Array:
        units = np.empty(amounts.sum(), UNIT)
        units["product"], units["pair"] = np.repeat(np.arange(len(amounts)), amounts), NO_PAIR
        firsts = (np.cumsum(amounts) - amounts).astype(np.uint64)
        units["tag"] = np.repeat(self._next_tag - firsts, amounts) + np.arange(len(units), dtype=np.uint64)
        self._next_tag += amounts.astype(np.uint64)
        return units

    def _move(self, passages: Array) -> Array:
        """Gives the units that reach the stores, by pair."""
        pairs, size, ordered = self._pairs, len(self.lost), passages["pair"] == NO_PAIR
        ends = np.where(ordered, self._chain.main, pairs.store[passages["pair"]])
        arrived, lost = (
            (passages["fate"] == THERE) & (passages["place"] == ends),
            passages["fate"] == JUST_LOST,
        )
        self.lost += np.bincount(passages["product"][lost], minlength=size)
        self.on_order -= np.bincount(passages["product"][ordered & (arrived | lost)], minlength=size)
        self.at_main += np.bincount(passages["product"][ordered & arrived], minlength=size)
        self._at_main.put(passages.compress(ordered & arrived))
        self.under_way -= pairs.count(passages.compress(~ordered & (arrived | lost)))
        delivered = pairs.count(passages.compress(~ordered & arrived))
        self.in_store += delivered
        return delivered

    def _vanishing(self, period: int, demand: Array, delivered: Array) -> Array:
        conditions, there = self._conditions, np.maximum(self.in_store, 0)
        gone = np.zeros_like(there)
        if conditions.shelf_loss:
            gone = np.minimum(
                self._draws.of_period(period, SHELVES).poisson(conditions.shelf_loss * demand), there
            )
        for pair, since in [*self._to_empty.items()]:
            if period >= since and delivered[pair]:
                gone[pair] = there[pair]
                del self._to_empty[pair]
        return gone
