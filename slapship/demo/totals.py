"""What the demo has come to so far: as Slapship has it, and in truth."""

from typing import NamedTuple, Self

from schemas.topology import LeadTime
from slapship.demo.roastery import WRITTEN_LEAD_TIME
from slapship.simulation.draws import mean_of
from slapship.simulation.loop import PeriodResult
from slapship.simulation.world import World
from streams.records import PORTAL


class Totals(NamedTuple):
    reads: int = 0
    decisions: int = 0
    express: int = 0
    written_off: int = 0
    probably_lost_sales: float = 0.0
    read_rate: float = 0.0  # the portals' mean
    lead_time: float = WRITTEN_LEAD_TIME  # the mean to the slowest store
    # Only the simulation knows these.
    demand: int = 0
    lost_sales: int = 0
    lost: int = 0

    @property
    def fill_rate(self) -> float:
        return 1 - self.lost_sales / max(self.demand, 1)

    def after(self, result: PeriodResult, world: World, lead_time: LeadTime | None) -> Self:
        decisions, outcome, rates = result.decisions, result.outcome, result.read_rates.values()
        alerts = (alert for decision in decisions for alert in decision.alerts)
        lost_sales = sum(each.why.lost_sales or 0 for each in decisions if each.why)
        return self._replace(
            reads=self.reads + int((outcome.records["kind"] == PORTAL).sum()),
            decisions=self.decisions + len(decisions),
            express=self.express + int(outcome.express.sum()),
            written_off=self.written_off + sum(each.units for each in alerts if each.kind == "written_off"),
            probably_lost_sales=self.probably_lost_sales + lost_sales,
            read_rate=sum(rates) / max(len(rates), 1),
            lead_time=mean_of(lead_time) if lead_time else self.lead_time,
            demand=self.demand + int(outcome.moved.demand.sum()),
            lost_sales=self.lost_sales + int(outcome.moved.lost_sales.sum()),
            lost=int(world.goods.lost.sum()),
        )
