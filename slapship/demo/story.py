"""The demo's days."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from schemas.decisions import Decision
from schemas.topology import EXPRESS
from slapship.demo.captions import Caption, Narrator
from slapship.demo.roastery import CONDITIONS, DAYS, TRUE_LEAD_TIME, roastery
from slapship.demo.totals import Totals
from slapship.simulation.loop import closed_loop
from slapship.simulation.world import World
from streams.arrays import Array
from streams.planning import structs
from streams.planning.default import DefaultPolicy
from streams.planning.policy import PlanningInput
from streams.records import PORTAL, RECEIPT, of_kind


class Day(NamedTuple):
    number: int
    date: str
    decisions: list[Decision]  # in the catalogue's order
    entered: Array  # by place, and at EXPRESS: goods were seen to enter
    captions: list[Caption]  # of this day
    totals: Totals  # at its end


def story(seed: int) -> Iterator[Day]:
    chain, world = roastery(), World(roastery(TRUE_LEAD_TIME), CONDITIONS, seed)
    narrator, totals, learned = Narrator(world), Totals(), []

    class Recording(DefaultPolicy):
        def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[structs.Decision]:
            learned.append(inputs[0].distribution)
            return super().decide(period, inputs)

    for result in islice(closed_loop(chain, world, Recording), DAYS):
        totals, records = totals.after(result, world, learned[-1]), result.outcome.records
        entered = np.zeros(len(chain.installations) - EXPRESS, bool)
        entered[records["place"][of_kind(records, (PORTAL, RECEIPT))]] = True
        by_id = {decision.product: decision for decision in result.decisions}
        yield Day(
            result.period + 1,
            f"{chain.calendar.date_of(result.period):%a %d %b}",
            [by_id[product.id] for product in chain.products],
            entered,
            narrator.captions(result, totals),
            totals,
        )
