"""When units enter each installation of their lane, if they do."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain, Route
from schemas.topology import EXPRESS, SUPPLY, SUPPLY_NAME, Topology
from slapship.simulation.conditions import Conditions, Spell
from slapship.simulation.draws import LOSS, SUPPLY_LOSS, TRUCKS, LeadTimes, RandomDraws
from slapship.simulation.pairs import Pairs
from slapship.simulation.units import UNIT, as_rows
from streams.arrays import Array, joined

# The shares of a period at which trucks leave and arrive: goods arrive ahead of their period's demand.
LEAVES, ARRIVES = 0.2, 0.6

# A unit enters `place`. A lost one goes on as a ghost, for its delivery note still lists it.
PASSAGE = np.dtype([*UNIT.descr, ("at", "<f8"), ("place", "<i8"), ("fate", "<i8")])
THERE, JUST_LOST, GHOST = range(3)


class _Stop(NamedTuple):
    place: int
    share: float  # of the trip that lies before it
    spells: Sequence[Spell] = ()  # of the legs that end here


class Transport:
    """All products travel together: each period has one truck from the supplier, and one to each store."""

    def __init__(self, chain: Chain, pairs: Pairs, conditions: Conditions, draws: RandomDraws) -> None:
        self._pairs, self._conditions, self._draws = pairs, conditions, draws
        topology, overtaking = chain.topology, conditions.overtaking
        self._supply = LeadTimes([chain.terms(each).supply.lead_time for each in chain.products], overtaking)
        self._trucks = LeadTimes([each.distribution.lead_time for each in pairs.terms], overtaking)
        self._express = chain.express and LeadTimes([Route.of(chain.express).lead_time], overtaking)
        self._ways = [_way(topology, lane, conditions.spells) for lane in range(len(topology.lanes))]
        self._lanes = np.array([topology.lane_of(store) for store in pairs.store.tolist()])  # by pair
        self._due: defaultdict[int, list[Array]] = defaultdict(list)

    def order(self, period: int, units: Array, quantile: float) -> None:
        lead_times = self._supply.next(quantile)[units["product"]]
        self._send(period, units, self._ways[SUPPLY], lead_times, self._conditions.supply_loss, SUPPLY_LOSS)

    def ship(self, period: int, units: Array, by_truck: Array, quantile: float) -> None:
        """`quantile` is that of the first store's truck."""
        conditions, lanes = self._conditions, self._lanes[units["pair"]]
        quantiles = self._draws.of_period(period, TRUCKS).random(len(self._ways))
        courier, quantiles[SUPPLY + 1] = quantiles[SUPPLY], quantile
        trucks = self._trucks.next(quantiles[self._lanes]) + conditions.late_trucks.get(period, 0)
        express = self._express.next(courier) if self._express else trucks
        loss = 1.0 if period in conditions.lost_trucks else conditions.loss
        for lane in np.flatnonzero(np.bincount(lanes)).tolist():
            way, load = self._ways[lane], units.compress((lanes == lane) & by_truck)
            self._send(period, load, way, trucks[load["pair"]], loss, LOSS)
            way, load = (
                [_Stop(EXPRESS, 0), _Stop(way[-1].place, 1)],
                units.compress((lanes == lane) & ~by_truck),
            )
            self._send(period, load, way, express[:1].repeat(len(load)), conditions.loss, LOSS)

    def passages(self, period: int) -> Array:
        return joined(np.empty(0, PASSAGE), *self._due.pop(period, ()))

    def _send(
        self, period: int, units: Array, way: Sequence[_Stop], lead_times: Array, loss: float, purpose: int
    ) -> None:
        """A lost unit vanishes between two stops."""
        if not len(units):
            return
        luck, lost_before = self._draws.of_tags(units["tag"], purpose), np.full(len(units), len(way))
        lost = luck < loss
        lost_before[lost] = len(way) - 1 - (luck[lost] / loss * (len(way) - 1)).astype(np.int64)
        trip, held = lead_times - 1 + ARRIVES - LEAVES, np.zeros(len(units), np.int64)
        for number, stop in enumerate(way):
            passages = as_rows(units, PASSAGE)
            passages["place"], passages["fate"] = stop.place, np.clip(number + 1 - lost_before, THERE, GHOST)
            passages["at"], later = np.modf(LEAVES + stop.share * trip)
            on_time = period + later.astype(np.int64)
            due = on_time + held
            for spell in stop.spells:
                due = spell.lets_out(due)
            held = due - on_time
            for wait in np.flatnonzero(np.bincount(due - period)).tolist():
                self._due[period + wait].append(passages.compress(due == period + wait))


def _way(topology: Topology, lane: int, spells: Sequence[Spell]) -> list[_Stop]:
    """A trip is spread evenly over its lane's installations."""
    places, supply = topology.lanes[lane], lane == SUPPLY
    # The plant's outbound doors are those of the next installation; a supplier's are nobody's.
    shares = np.linspace(0, 1, len(places) + (supply or len(places) == 1))[-len(places) :]
    legs = [{SUPPLY_NAME} if supply else set(), *({topology.names[place]} for place in places[:-1])]
    legs[-1] |= set() if supply else {topology.names[places[-1]]}
    return [
        _Stop(place, share, [spell for spell in spells if spell.leg in names])
        for place, share, names in zip(places, shares.tolist(), legs, strict=True)
    ]
