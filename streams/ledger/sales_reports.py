"""Which periods' sales each store has reported, of any product, and how late."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from streams.arrays import Array, Row, Table, joined
from streams.ledger.rows import PlaceEvent

REPORTED_PERIODS = 128  # that are remembered
SILENT = 255  # no sale has come


class ReportDelays(Row):
    periods: Annotated[Array, "u1", (REPORTED_PERIODS,)]  # the closes that had to do without its sales


@dataclass
class SalesReports:
    delays: Table[ReportDelays] = field(default_factory=ReportDelays.table)  # by place
    waiting: Table[PlaceEvent] = field(default_factory=PlaceEvent.table)  # for the close of their period
    filed: list[Table[PlaceEvent]] = field(default_factory=list)  # since `gather`

    def file(self, reported: Table[PlaceEvent]) -> None:
        self.filed += [reported] if len(reported) else []

    def gather(self) -> None:
        """It copies all that wait, so it is put off until a close or a snapshot."""
        if self.filed:
            self.waiting, self.filed = joined(self.waiting, *self.filed), []

    def recount(self, places: Array, ages: Array, closes: int, stand: bool) -> None:
        """Sales that came `closes` before the last close `stand` after all, or are taken back.

        Their `ages` are in periods before the one that the last close decided.
        """
        known = (ages > 0) & (ages <= REPORTED_PERIODS) & (places < len(self.delays)) & (closes >= 0)
        delays, cells = self.delays["periods"], (places[known], REPORTED_PERIODS - ages[known])
        delay = np.maximum(ages[known] - 1 - closes, 0)
        was = delays[cells]
        delays[cells] = np.minimum(was, delay) if stand else np.where(was == delay, SILENT, was)

    def close(self, starts: Sequence[int], places: int) -> Array:
        """By place and period, through the one that has ended. `starts` ends with the start of the next."""
        self.gather()
        delays = np.full((max(places, len(self.delays)), REPORTED_PERIODS), SILENT, np.uint8)
        delays[: len(self.delays), :-1] = self.delays["periods"][:, 1:]
        periods = np.searchsorted(starts[-REPORTED_PERIODS - 1 :], self.waiting["time"], "right") - 1
        ended = (periods >= 0) & (periods < REPORTED_PERIODS)
        cells = self.waiting["place"][ended], periods[ended]
        delays[cells] = np.minimum(delays[cells], REPORTED_PERIODS - 1 - periods[ended])
        self.waiting, self.delays = (
            self.waiting.compress(periods == REPORTED_PERIODS),
            ReportDelays.table(len(delays)),
        )
        self.delays["periods"] = delays
        return delays
