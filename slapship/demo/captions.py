"""What is worth telling of a day. Each caption is read off the run, so that it is true for any seed."""

from collections.abc import Iterator
from typing import NamedTuple

from schemas.decisions import Alert, Decision
from slapship.demo.roastery import CONDITIONS, ROBBED, STOP, TRUE_LEAD_TIME, WRITTEN_LEAD_TIME
from slapship.demo.totals import Totals
from slapship.simulation.loop import PeriodResult
from slapship.simulation.plan import asks_for_a_count, part_of
from slapship.simulation.transport import THERE
from slapship.simulation.world import World
from streams.records import COUNT, key_of

_LEARNED_BY = 22  # a period
_Told = Iterator[tuple[str, bool]]


class Caption(NamedTuple):
    day: int
    text: str
    known: bool = True  # to Slapship; otherwise only the simulation knows


def hold_ups(decisions: list[Decision]) -> list[Alert]:
    return [alert for decision in decisions for alert in decision.alerts if alert.kind == "slow_lane"]


class Narrator:
    def __init__(self, world: World) -> None:
        self._threads = _Theft(world), _HoldUp(world)

    def captions(self, result: PeriodResult, totals: Totals) -> list[Caption]:
        threads = _background(result.period, totals), *(each.tell(result, totals) for each in self._threads)
        return [Caption(result.period + 1, *caption) for thread in threads for caption in thread]


def _background(period: int, totals: Totals) -> _Told:
    if period == 0:
        days = " or ".join(map(str, TRUE_LEAD_TIME))
        yield f"The chain file says that trucks take {WRITTEN_LEAD_TIME} days. They take {days}.", False
    elif period == 3:
        missed = 1 - CONDITIONS.read_rate
        yield (
            f"Portals miss {missed:.0%} of the tags, and {CONDITIONS.loss:.0%} of the goods get lost.",
            False,
        )
    elif period == 6:
        yield "Shoppers leave an empty shelf, and no till records that.", False
    elif period == _LEARNED_BY:
        yield f"Learned from the tags: the slowest trucks average {totals.lead_time:.1f} days.", True
    elif period == CONDITIONS.count_every:
        yield "All stores are counted, which tells missed tags from loss.", True


class _Theft:
    """From the day on which a shelf is emptied, until goods are back on it."""

    def __init__(self, world: World) -> None:
        self._world, self._pair = world, world.pairs.names.index(ROBBED)
        self._hidden = self._empty = self._counted = self._sent = False

    def tell(self, result: PeriodResult, totals: Totals) -> _Told:
        (product, store), outcome, pair = ROBBED, result.outcome, self._pair
        decision = next(each for each in result.decisions if each.product == product)
        records = outcome.records
        here = (records["product"] == key_of(product)) & (records["place"] == self._world.pairs.store[pair])
        found = records["quantity"][here & (records["kind"] == COUNT)]
        if self._counted and self._empty and not self._sent and outcome.shipped[pair]:
            self._sent = True
            way = ", by express" * bool(outcome.express[pair] == outcome.shipped[pair])
            yield f"With the books mended, {store} gets {outcome.shipped[pair]} {product}{way}.", True
        if self._counted and self._empty and outcome.moved.served[pair]:
            yield f"{product} sells again in {store}.", True
        self._empty &= not outcome.moved.served[pair]
        if self._hidden and len(found):
            self._hidden, self._counted = False, True
            books = decision.position.installations[store]
            if asks_for_a_count(part_of(decision, store)):
                yield f"{product}'s sales in {store} do not fit the books' {books}: count it.", True
            yield f"The count finds {found[0]} {product} in {store}, where the books had {books}.", True
        if units := outcome.moved.vanished[pair]:
            self._hidden = self._empty = True
            yield f"All {units} {product} are stolen from the shelf in {store}.", False


class _HoldUp:
    """From the day on which the depot stops, until Slapship's alerts end."""

    def __init__(self, world: World) -> None:
        self._stores, self._before = world.chain.topology.stores, Totals()
        self._legs: set[str | None] = set()  # that have been named
        self._bridged = self._over = False

    def tell(self, result: PeriodResult, totals: Totals) -> _Told:
        period, passages = result.period, result.outcome.moved.passages
        if period == STOP.periods.start:
            yield f"The {STOP.leg} stops. Nothing will come out for {len(STOP.periods)} days.", False
        if period <= STOP.periods.start:  # its decisions tell of the sales lost on the day before
            self._before = totals
            return
        if period == STOP.periods.stop:
            came = sum(
                ((passages["place"] == each) & (passages["fate"] == THERE)).sum() for each in self._stores
            )
            yield f"The {STOP.leg} works again, and {came} units reach the stores at once.", False
        if alerts := hold_ups(result.decisions):
            yield from () if self._over else self._noticed(alerts, int(result.outcome.express.sum()))
        elif period > STOP.periods.stop and not self._over:
            self._over = True
            express, lost = totals.express - self._before.express, totals.probably_lost_sales
            lost -= self._before.probably_lost_sales
            yield f"The hold-up took {express} by express, and probably cost {lost:.0f} sales.", True

    def _noticed(self, alerts: list[Alert], express: int) -> _Told:
        alert = next((each for each in alerts if each.leg == STOP.leg), alerts[0])
        if not self._legs or (alert.leg == STOP.leg and STOP.leg not in self._legs):
            self._legs.add(alert.leg)
            leg = f"the {alert.leg}" if alert.leg == STOP.leg else f"the way to {alert.leg}"
            state = "has stopped" if alert.state == "stopped" else "is slow"
            units = sum(each.units for each in alerts if each.leg == alert.leg)
            yield f"slow_lane: {leg} {state}, with {units} units held up.", True
        if express and not self._bridged:
            self._bridged = True
            yield f"Express bridges the wait, with {express} today.", True
