"""The demo's days, and what is worth telling of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from schemas.decisions import Decision
from slapship.demo.roastery import CONDITIONS, DAYS, LOST_TRUCK, TRUE_LEAD_TIME, WRITTEN_LEAD_TIME, roastery
from slapship.simulation.draws import mean_of
from slapship.simulation.loop import PeriodResult, closed_loop
from slapship.simulation.world import World
from streams.arrays import Array
from streams.planning.default import DefaultPolicy
from streams.planning.policy import PlanningInput
from streams.records import COUNT, PORTAL, key_of

_A_TRUCKLOAD = 15  # units written off at once


class Caption(NamedTuple):
    day: int
    text: str
    known: bool = True  # to Slapship; otherwise only the simulation knows


class Day(NamedTuple):
    number: int
    date: str
    decisions: list[Decision]  # in the catalogue's order
    entered: Array  # tags read, by product and installation
    sold: Array
    captions: list[Caption]  # of this day


@dataclass
class Totals:
    reads: int = 0
    decisions: int = 0
    demand: int = 0
    served: int = 0
    lost: int = 0
    written_off: int = 0
    read_rates: dict[str, float] = field(default_factory=dict)
    lead_time: dict[int, float] = field(default_factory=lambda: {WRITTEN_LEAD_TIME: 1.0})


class Story:
    def __init__(self, seed: int) -> None:
        self.chain, self.totals = roastery(), Totals()
        self._world = World(roastery(TRUE_LEAD_TIME), CONDITIONS, seed)
        self._mentioned: set[str] = set()

    def days(self) -> Iterator[Day]:
        totals = self.totals

        class Recording(DefaultPolicy):
            def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
                totals.lead_time = inputs[0].distribution or totals.lead_time
                return super().decide(period, inputs)

        for result in islice(closed_loop(self.chain, self._world, Recording), DAYS):
            yield self._day(result)

    def _day(self, result: PeriodResult) -> Day:
        chain, totals, outcome = self.chain, self.totals, result.outcome
        reads = outcome.records[outcome.records["kind"] == PORTAL]
        places = (reads["place"][reads["product"] == key_of(product.id)] for product in chain.products)
        entered = np.array([np.bincount(each, minlength=len(chain.installations)) for each in places])
        alerts = (alert for decision in result.decisions for alert in decision.alerts)
        written_off = sum(alert.units for alert in alerts if alert.kind == "written_off")
        totals.reads += len(reads)
        totals.decisions += len(result.decisions)
        totals.demand += int(outcome.demand.sum())
        totals.served += int(outcome.served.sum())
        totals.lost, totals.read_rates = int(self._world.goods.lost.sum()), result.read_rates
        totals.written_off += written_off
        by_id = {decision.product: decision for decision in result.decisions}
        return Day(
            result.period + 1,
            f"{chain.calendar.date_of(result.period):%a %d %b}",
            [by_id[product.id] for product in chain.products],
            entered // (CONDITIONS.repeats + 1),
            outcome.demand,
            [Caption(result.period + 1, *caption) for caption in self._captions(result, written_off)],
        )

    def _captions(self, result: PeriodResult, written_off: int) -> Iterator[tuple[str, bool]]:
        totals = self.totals
        if result.period == 0:
            yield f"The chain file says that trucks take {WRITTEN_LEAD_TIME} days. They take 2 to 4.", False
        if result.period == 2:
            missed = 1 - CONDITIONS.read_rate
            yield (
                f"Portals miss {missed:.0%} of the tags, and {CONDITIONS.loss:.0%} of the goods get lost.",
                False,
            )
        if result.period == LOST_TRUCK:
            yield f"Today's truck, with {result.outcome.shipped.sum()} units, will never arrive.", False
        if result.period in (10, DAYS - 12):
            yield f"Learned from the tags: trucks take {mean_of(totals.lead_time):.1f} days on average.", True
        if result.period == 17 and (rate := totals.read_rates.get("depot")):
            yield f"Tags that show up later tell that the depot's door reads {rate:.0%}.", True
        if written_off >= _A_TRUCKLOAD:
            yield f"{written_off} units are overdue: written off, so they get replaced.", True
        elif written_off and "written_off" not in self._mentioned:
            self._mentioned.add("written_off")
            yield "Overdue tags are written off, so that they hide no shortage.", True
        if (result.outcome.records["kind"] == COUNT).any():
            yield "The store is counted, which tells its door's misses from loss.", True
