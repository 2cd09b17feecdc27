"""The demo's days, and what is worth telling of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from schemas.decisions import Decision
from slapship.demo.roastery import CONDITIONS, DAYS, LOST_TRUCK, TOLD_LEAD_TIME, TRUE_LEAD_TIME, roastery
from slapship.simulation.loop import Turn, closed_loop
from slapship.simulation.world import World
from streams.arrays import Array
from streams.planning.base_stock import BaseStockPolicy
from streams.planning.policy import PlanningInput
from streams.records import COUNT, PORTAL, key_of

_A_TRUCKLOAD = 15  # units written off at once


class Note(NamedTuple):
    day: int
    text: str
    known: bool = True  # to Slapship; otherwise only the simulation knows


class Day(NamedTuple):
    number: int
    date: str
    decisions: list[Decision]  # in the catalogue's order
    entered: Array  # tags read, by product and installation
    sold: Array
    notes: list[Note]  # of this day


@dataclass
class Totals:
    reads: int = 0
    decisions: int = 0
    demand: int = 0
    served: int = 0
    lost: int = 0
    written_off: int = 0
    read_rates: dict[str, float] = field(default_factory=dict)
    lead_time: dict[int, float] = field(default_factory=lambda: {TOLD_LEAD_TIME: 1.0})


def mean_of(lead_time: dict[int, float]) -> float:
    return sum(periods * chance for periods, chance in lead_time.items())


class Story:
    def __init__(self, seed: int) -> None:
        self.chain, self.totals = roastery(), Totals()
        self._world = World(roastery(TRUE_LEAD_TIME), CONDITIONS, seed)
        self._told: set[str] = set()

    def days(self) -> Iterator[Day]:
        totals = self.totals

        class Overheard(BaseStockPolicy):
            def decide(self, period: int, situations: Sequence[PlanningInput]) -> list[Decision]:
                totals.lead_time = situations[0].distribution or totals.lead_time
                return super().decide(period, situations)

        for turn in islice(closed_loop(self.chain, self._world, Overheard), DAYS):
            yield self._day(turn)

    def _day(self, turn: Turn) -> Day:
        chain, totals, outcome = self.chain, self.totals, turn.outcome
        reads = outcome.records[outcome.records["kind"] == PORTAL]
        places = (reads["place"][reads["product"] == key_of(product.id)] for product in chain.products)
        entered = np.array([np.bincount(each, minlength=len(chain.installations)) for each in places])
        alerts = (alert for decision in turn.decisions for alert in decision.alerts)
        written_off = sum(alert.units for alert in alerts if alert.kind == "written_off")
        totals.reads += len(reads)
        totals.decisions += len(turn.decisions)
        totals.demand += int(outcome.demand.sum())
        totals.served += int(outcome.served.sum())
        totals.lost, totals.read_rates = int(self._world.goods.lost.sum()), turn.read_rates
        totals.written_off += written_off
        by_id = {decision.product: decision for decision in turn.decisions}
        return Day(
            turn.period + 1,
            f"{chain.calendar.date_of(turn.period):%a %d %b}",
            [by_id[product.id] for product in chain.products],
            entered // (CONDITIONS.repeats + 1),
            outcome.demand,
            [Note(turn.period + 1, *note) for note in self._notes(turn, written_off)],
        )

    def _notes(self, turn: Turn, written_off: int) -> Iterator[tuple[str, bool]]:
        totals = self.totals
        if turn.period == 0:
            yield f"The chain file says that trucks take {TOLD_LEAD_TIME} days. They take 2 to 4.", False
        if turn.period == 2:
            missed = 1 - CONDITIONS.read_rate
            yield (
                f"Portals miss {missed:.0%} of the tags, and {CONDITIONS.loss:.0%} of the goods get lost.",
                False,
            )
        if turn.period == LOST_TRUCK:
            yield f"Today's truck, with {turn.outcome.shipped.sum()} units, will never arrive.", False
        if turn.period in (10, DAYS - 12):
            yield f"Learned from the tags: trucks take {mean_of(totals.lead_time):.1f} days on average.", True
        if turn.period == 17 and (rate := totals.read_rates.get("depot")):
            yield f"Tags that show up later tell that the depot's door reads {rate:.0%}.", True
        if written_off >= _A_TRUCKLOAD:
            yield f"{written_off} units are overdue: written off, so they get replaced.", True
        elif written_off and "written_off" not in self._told:
            self._told.add("written_off")
            yield "Overdue tags are written off, so that they hide no shortage.", True
        if (turn.outcome.records["kind"] == COUNT).any():
            yield "The store is counted, which tells its door's misses from loss.", True
