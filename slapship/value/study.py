"""Each layout of readers against book stock, on the same luck."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.simulation.conditions import Conditions
from slapship.simulation.draws import LeadTimes
from slapship.value import sample
from slapship.value.assumptions import YEAR, Assumptions
from slapship.value.estimates import Estimate
from slapship.value.layouts import BOOK_STOCK, Coverage, PortalLayout, coverage_of, covered, layouts, perfect
from slapship.value.runs import RunSpec, RunTotals, simulate_all
from streams.arrays import Array

# Seconds of one core that a period takes, roughly. They set the default number of runs, on any machine.
_PER_LANE, _PER_PRODUCT, _PER_UNIT = 4e-3, 4e-4, 2e-6
_BUDGET, _FEWEST_RUNS, _MOST_RUNS = 70.0, 5, 30


class Performance(NamedTuple):
    """How one way of keeping the books fares."""

    cost: Estimate  # per year
    fill_rate: float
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


@dataclass(frozen=True)
class Study:
    chain: Chain
    assumptions: Assumptions
    products: int  # that have a demand
    book_stock: Performance
    ceiling: Estimate  # the saving of books that know the truth
    tags_per_year: float
    results: list[LayoutResult]
    overtaking: bool  # some lead times can only be met by shipments that overtake
    unsolved: dict[str, str]

    @property
    def best(self) -> LayoutResult:
        return max(self.results, key=lambda result: result.net.mean)


def _coverages(chain: Chain, read_rates: dict[str, float]) -> list[Coverage]:
    real = [coverage_of(chain, layout, read_rates) for layout in layouts(chain)]
    return list(dict.fromkeys([BOOK_STOCK, *real, *(perfect(coverage) for coverage in real)]))


def usual_runs(
    chain: Chain, products: Sequence[Product], read_rates: dict[str, float], periods: int, size: int
) -> int:
    chance = sample.chances(chain, products, periods, size)
    units = chance @ [sample.usual_demand(chain, product, periods) for product in products]
    lanes = len({repr((terms.supply, terms.distribution)) for terms in map(chain.terms, products)})
    period = _PER_LANE * min(lanes, size) + _PER_PRODUCT * chance.sum() + _PER_UNIT * units
    return min(
        max(int(_BUDGET / (period * periods * len(_coverages(chain, read_rates)))), _FEWEST_RUNS), _MOST_RUNS
    )


def study(
    chain: Chain,
    products: Sequence[Product],
    assumed: Assumptions,
    track: Callable[[Iterable[RunTotals], int], Iterable[RunTotals]] = lambda runs, total: runs,
) -> Study:
    coverages: list[Coverage | None] = [None, *_coverages(chain, assumed.read_rates)]  # None knows the truth
    specs = list(_specs(chain, products, assumed, coverages))
    done = list(track(simulate_all(specs), len(specs)))
    years = assumed.periods * (chain.calendar.period / YEAR)
    runs = {coverage: _Runs(done[first :: len(coverages)], years) for first, coverage in enumerate(coverages)}
    lanes = [
        lane.lead_time for each in map(chain.terms, products) for lane in (each.supply, each.distribution)
    ]
    return Study(
        chain,
        assumed,
        len(products),
        runs[BOOK_STOCK].performance(),
        Estimate.of(runs[BOOK_STOCK].costs - runs[None].costs),
        float(runs[None].shipped.mean()),
        [_result(chain, layout, runs, assumed) for layout in layouts(chain)],
        not LeadTimes(list({repr(each): each for each in lanes}.values()), overtaking=False).in_order.all(),
        {product: why for run in done for product, why in run.unsolved.items()},
    )


def _specs(
    chain: Chain, products: Sequence[Product], assumed: Assumptions, coverages: list[Coverage | None]
) -> Iterator[RunSpec]:
    conditions = Conditions(loss=assumed.loss, count_every=assumed.count_every)
    chance = sample.chances(chain, products, assumed.periods, assumed.sample)
    rng = np.random.default_rng(assumed.seed)
    for _ in range(assumed.runs):
        chosen, seed = sample.drawn(chance, rng), int(rng.integers(2**63))
        for coverage in coverages:
            seen = covered(chain, [products[index] for index in chosen], coverage or BOOK_STOCK)
            yield RunSpec(
                seen.dump(), 1 / chance[chosen], conditions, seed, assumed.periods, coverage is None
            )


class _Runs:
    """One coverage's. The arrays are by run, and per year."""

    def __init__(self, runs: Sequence[RunTotals], years: float) -> None:
        self._runs = runs
        self.costs = np.array([run.cost for run in runs]) / years
        self.shipped = np.array([run.shipped for run in runs]) / years

    def performance(self) -> Performance:
        demand, served = sum(run.demand for run in self._runs), sum(run.served for run in self._runs)
        phantoms = np.mean([run.phantoms for run in self._runs], axis=0)
        return Performance(Estimate.of(self.costs), served / demand if demand else 1.0, phantoms)


def _result(
    chain: Chain, layout: PortalLayout, runs: dict[Coverage | None, _Runs], assumed: Assumptions
) -> LayoutResult:
    coverage = coverage_of(chain, layout, assumed.read_rates)
    without, faultless, real = runs[BOOK_STOCK], runs[perfect(coverage)], runs[coverage]
    portals, tags = assumed.portal_cost * len(layout.portals), assumed.tag_price * real.shipped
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
