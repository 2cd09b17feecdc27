"""From the runs' totals to what each layout and each portal saves."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from slapship.value.assumptions import Assumptions
from slapship.value.estimates import Estimate
from slapship.value.layouts import (
    BACKWARDS,
    BOOK_STOCK,
    Coverage,
    PortalLayout,
    coverage_of,
    layouts,
    perfect,
)
from slapship.value.runs import RunTotals
from streams.arrays import Array


class Performance(NamedTuple):
    """How one way of keeping the books fares."""

    cost: Estimate  # per year
    fill_rate: float
    lost_sales: Estimate  # units a year
    express: float  # likewise
    phantoms: Array  # by period: units that they have downstream, and that do not exist


class LayoutResult(NamedTuple):
    """Money is per year, against book stock."""

    layout: PortalLayout
    performance: Performance
    saving: Estimate  # with portals that miss nothing
    missed_reads: Estimate
    tags: float
    portals: float
    net: Estimate
    break_even: Estimate | None  # per tag; None if nothing is shipped


class Addition(NamedTuple):
    """What one store's portal saves, or what further portals add to the step before them. Net, per year."""

    portals: tuple[str, ...]
    net: Estimate


class Runs:
    """One coverage's. The arrays are by run, and per year."""

    def __init__(self, runs: Sequence[RunTotals], years: float) -> None:
        self._runs, self._years = runs, years
        self.costs_by_store = np.array([run.cost for run in runs]) / years
        self.shipped_by_store = np.array([run.shipped for run in runs]) / years
        self.costs, self.shipped = self.costs_by_store.sum(axis=1), self.shipped_by_store.sum(axis=1)

    def performance(self) -> Performance:
        demand, served, lost_sales, express = (
            np.array([(run.demand, run.served, run.lost_sales, run.express) for run in self._runs])
            .sum(axis=2)
            .T
            / self._years
        )
        return Performance(
            Estimate.of(self.costs),
            float(served.sum() / demand.sum()) if demand.any() else 1.0,
            Estimate.of(lost_sales),
            float(express.mean()),
            np.mean([run.phantoms for run in self._runs], axis=0),
        )


class Comparison:
    def __init__(self, chain: Chain, runs: dict[Coverage | None, Runs], assumed: Assumptions) -> None:
        self._chain, self._runs, self._assumed = chain, runs, assumed

    def result(self, layout: PortalLayout) -> LayoutResult:
        coverage = coverage_of(self._chain, layout.portals, self._assumed.read_rates)
        without, faultless, real = (self._runs[each] for each in (BOOK_STOCK, perfect(coverage), coverage))
        portals, tags = (
            self._assumed.portal_cost * len(layout.portals),
            self._assumed.tag_price * real.shipped,
        )
        before_tags = without.costs - real.costs - portals
        return LayoutResult(
            layout,
            real.performance(),
            Estimate.of(without.costs - faultless.costs),
            Estimate.of(real.costs - faultless.costs),
            float(tags.mean()),
            portals,
            Estimate.of(before_tags - tags),
            Estimate.of_ratio(before_tags, real.shipped) if real.shipped.any() else None,
        )

    def stores(self) -> list[Addition]:
        """With a portal at every store and none on the way. Each pays for the tags of its own goods."""
        names = [*self._chain.store_places]
        nets = self._before_portals(names).T - self._assumed.portal_cost
        return [Addition((name,), Estimate.of(net)) for name, net in zip(names, nets, strict=True)]

    def on_the_way(self) -> list[Addition]:
        steps = sorted(
            (each.portals for each in layouts(self._chain) if BACKWARDS in each.roll_outs), key=len
        )
        additions = []
        for before, after in pairwise(steps):
            added = tuple(name for name in after if name not in before)
            gain = (self._before_portals(after) - self._before_portals(before)).sum(axis=1)
            additions.append(Addition(added, Estimate.of(gain - self._assumed.portal_cost * len(added))))
        return additions

    def _before_portals(self, portals: Sequence[str]) -> Array:
        """The saving less the tags, by run and store."""
        real = self._runs[coverage_of(self._chain, portals, self._assumed.read_rates)]
        tags = self._assumed.tag_price * real.shipped_by_store
        return np.asarray(self._runs[BOOK_STOCK].costs_by_store - real.costs_by_store - tags)
