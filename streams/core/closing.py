"""Closing a period: from the ledger to each product's situation."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from schemas.calendar import MICROSECOND, Calendar
from schemas.chain import Chain
from schemas.decisions import Alert, Position
from schemas.products import Product
from schemas.topology import LeadTime
from streams.arrays import Array
from streams.learning.demand.forecast import Past, forecast
from streams.learning.lanes.estimates import learned_habits
from streams.learning.lanes.pool import TallyPool, drained
from streams.ledger.book import Closing, Standing
from streams.ledger.ledger import Ledger, by_product
from streams.ledger.params import LaneEstimates, rules_for
from streams.ledger.rows import HISTORY
from streams.ledger.tally import new_tally
from streams.planning.policy import PlanningInput
from streams.records import key_of


class Group(NamedTuple):
    """Products whose goods travel alike: all that keep the chain's lanes, or all with the same own ones."""

    written: tuple[LeadTime, LeadTime]
    products: dict[int, Product | None]  # by key; None has a book, but is not in the chain file now


class Closer:
    def __init__(self, chain: Chain, partition: int, partitions: int) -> None:
        self._chain, self._partition, self._partitions = chain, partition, partitions
        self._names = [installation.name for installation in chain.installations]
        self._tallies = new_tally(len(self._names)), new_tally(len(self._names))
        self._start_of = lru_cache(2 * HISTORY)(chain.calendar.start_of)
        lanes = chain.supply.lead_time or {1: 1.0}, chain.distribution.lead_time or {1: 1.0}
        self._groups = {0: Group(lanes, {})}
        for product in chain.products:
            _, supply, distribution = chain.terms(product)
            written = supply.lead_time, distribution.lead_time
            key = 0 if written == lanes else key_of(repr(written))
            self._groups.setdefault(key, Group(written, {})).products[key_of(product.id)] = product

    def close(self, ledger: Ledger, pool: TallyPool, period: int) -> tuple[list[PlanningInput], bytes]:
        """Each product's situation, by id, and this partition's report for the pool."""
        chain, calendar = self._chain, self._chain.calendar
        starts = [self._start_of(each) for each in range(period - HISTORY, period + 1)]
        closing = self._closing(calendar, ledger.horizon, period, starts)
        carried = self._carried(ledger, closing)
        found: list[tuple[Product, Standing, LaneEstimates]] = []
        settled, unsettled = [], []
        for key, group in self._groups_with_books(ledger):
            habits = LaneEstimates.as_written(*group.written)
            if chain.policy.learn:
                habits = learned_habits(chain, pool.of_group(key), group.written, period)
            closing = closing._replace(rules=rules_for(chain, habits, starts, period))
            for book, product in group.products.items():
                standing = ledger.book(book).close(closing, carried.get(book))
                if product:
                    found.append((product, standing, habits))
            if chain.policy.learn:
                settled.append(drained(closing.settled_tally, key, period - HISTORY))
                unsettled.append(drained(closing.open_tally, key, period - HISTORY))
        ledger.settle(closing.settles, closing.remember_ids)
        found.sort(key=lambda each: each[0].id)
        return self._situations(found, period), pool.report(settled, unsettled)

    def _closing(self, calendar: Calendar, horizon: int, period: int, starts: Sequence[int]) -> Closing:
        policy, settles = self._chain.policy, max(horizon, period - calendar.open_periods)
        remember_ids = ceil(policy.remember_ids / calendar.period)
        return Closing(
            period,
            horizon,
            settles,
            (self._start_of(settles), starts[-2], starts[-1]),
            calendar.start_of(settles - remember_ids),
            policy.settle // MICROSECOND,
            remember_ids,
            rules_for(self._chain, LaneEstimates.as_written(*self._groups[0].written), starts, period),
            *self._tallies,
        )

    def _carried(self, ledger: Ledger, closing: Closing) -> dict[int, Array]:
        entries = ledger.containers.contents(closing.rules, *closing.times)
        products = entries["product"]
        ours = np.flatnonzero(products % np.uint64(self._partitions) == self._partition)
        carried = {key: entries.take(chosen) for key, chosen in by_product(products, ours)}
        for key in carried:
            ledger.book(key)
        return carried

    def _groups_with_books(self, ledger: Ledger) -> Iterator[tuple[int, Group]]:
        listed = {key for group in self._groups.values() for key in group.products}
        unlisted = dict.fromkeys(sorted(ledger.books.keys() - listed))
        for key, group in self._groups.items():
            yield key, group if key else Group(group.written, group.products | unlisted)

    def _situations(
        self, found: list[tuple[Product, Standing, LaneEstimates]], period: int
    ) -> list[PlanningInput]:
        situations = [self._situation(product, standing) for product, standing, _ in found]
        if not self._chain.policy.learn:
            return situations
        pasts = [
            Past(product, standing.history[0], standing.history[1], habits.lead_times)
            for product, standing, habits in found
        ]
        return [
            situation._replace(demand=demand, supply=past.lead_times[0], distribution=past.lead_times[1])
            for situation, past, demand in zip(
                situations, pasts, forecast(self._chain, period, pasts), strict=True
            )
        ]

    def _situation(self, product: Product, standing: Standing) -> PlanningInput:
        stock, main = standing.stock, self._chain.main
        ages: dict[str, dict[int, int]] = {}
        orders: dict[int, int] = {}
        shipments: dict[int, int] = {}
        untagged = {-2: sum(stock[:main]), -3: sum(stock[main + 1 : -1])}
        for place, age, units in sorted(
            standing.under_way, key=lambda row: (row[0] < 0, abs(row[0]), row[1])
        ):
            lane = -3 if place > main else -2 if place >= 0 else place
            if place > main:
                ages.setdefault(self._names[place], {})[age] = units
            elif place < -1:  # a count may have found fewer than were sent
                units = min(units, untagged[lane])
            if units > 0:
                untagged[lane] = untagged.get(lane, 0) - units
                by_age = shipments if lane == -3 else orders
                by_age[age] = by_age.get(age, 0) + units
        for lane, by_age in ((-2, orders), (-3, shipments)):
            if untagged[lane] > 0:  # found on the way, so of no known age
                by_age[1] = by_age.get(1, 0) + untagged[lane]
        position = Position(
            installations=dict(zip(self._names, stock, strict=True)),
            on_order=standing.on_order,
            to_ship=standing.to_ship,
            downstream=standing.to_ship + sum(stock[main + 1 :]),
            total=standing.on_order + sum(stock),
            ages=ages,
        )
        return PlanningInput(
            product, position, alerts=_alerts(*standing.news), orders=orders, shipments=shipments
        )


def _alerts(orders: int, shipments: int, written_off: int, too_late: int) -> tuple[Alert, ...]:
    if max(orders, shipments, written_off, too_late) <= 0:
        return ()
    alerts = [
        Alert(kind=kind, message=f"{units} {'unit' if units == 1 else 'units'} {what}", units=units)
        for kind, units, what in (
            ("lapsed_order", orders, "on order did not come, and no longer count"),
            ("lapsed_shipment", shipments, "to ship did not leave, and no longer count"),
            ("written_off", written_off, "overdue on the way, and written off until read again"),
        )
        if units > 0
    ]
    if too_late > 0:
        message = "an event came too late to be applied; a count of the installation puts the stock right"
        alerts.append(Alert(kind="too_late", message=message))
    return tuple(alerts)
