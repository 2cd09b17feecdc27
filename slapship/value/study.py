"""Each layout of readers against book stock, on the same luck."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.simulation.conditions import Conditions
from slapship.simulation.draws import LeadTimes
from slapship.value import sample
from slapship.value.assumptions import YEAR, Assumptions
from slapship.value.comparison import Addition, Comparison, LayoutResult, Performance, Runs
from slapship.value.estimates import Estimate
from slapship.value.layouts import (
    BOOK_STOCK,
    Coverage,
    after_main,
    coverage_of,
    covered,
    layouts,
    perfect,
)
from slapship.value.runs import RunSpec, RunTotals, simulate_all
from slapship.value.spells import Spells

# Seconds of one core that a period takes, roughly. They set the default number of runs, on any machine.
_PER_LANE, _PER_PRODUCT, _PER_UNIT = 4e-3, 4e-4, 2e-6
_PER_FURTHER_STORE, _PER_FURTHER_PAIR = 1.5e-3, 2e-4
_WITH_SPELLS = 3  # times as long
_BUDGET, _FEWEST_RUNS, _MOST_RUNS = 70.0, 5, 30


@dataclass(frozen=True)
class Study:
    chain: Chain
    assumptions: Assumptions
    products: int  # that have a demand
    book_stock: Performance
    ceiling: Estimate  # the saving of books that know the truth
    tags_per_year: float
    results: list[LayoutResult]
    stores: list[Addition]
    on_the_way: list[Addition]  # from the stores backwards
    overtaking: bool  # some lead times can only be met by shipments that overtake
    unsolved: dict[str, str]

    @property
    def best(self) -> LayoutResult:
        return max(self.results, key=lambda result: result.net.mean)


def _coverages(chain: Chain, read_rates: dict[str, float], spells: Sequence[Spells]) -> list[Coverage]:
    real = [coverage_of(chain, layout.portals, read_rates) for layout in layouts(chain, spells)]
    return list(dict.fromkeys([BOOK_STOCK, *real, *(perfect(coverage) for coverage in real)]))


def seconds_of_a_run(
    chain: Chain,
    products: Sequence[Product],
    read_rates: dict[str, float],
    periods: int,
    size: int,
    spells: Sequence[Spells],
) -> float:
    """Roughly, for all layouts."""
    chance = sample.chances(chain, products, periods, size)
    units = chance @ [sample.usual_demand(chain, product, periods) for product in products]
    lanes = min(len({repr((terms.supply, terms.distribution)) for terms in map(chain.terms, products)}), size)
    period = (_PER_LANE + _PER_FURTHER_STORE * (len(chain.topology.stores) - 1)) * lanes + _PER_UNIT * units
    period += chance @ [
        _PER_PRODUCT + _PER_FURTHER_PAIR * (len(chain.stores_of(each)) - 1) for each in products
    ]
    return float(
        period * periods * len(_coverages(chain, read_rates, spells)) * (_WITH_SPELLS if spells else 1)
    )


def usual_runs(seconds: float) -> int:
    return min(max(int(_BUDGET / seconds), _FEWEST_RUNS), _MOST_RUNS)


def study(
    chain: Chain,
    products: Sequence[Product],
    assumed: Assumptions,
    track: Callable[[Iterable[RunTotals], int], Iterable[RunTotals]] = lambda runs, total: runs,
) -> Study:
    # None knows the truth.
    coverages: list[Coverage | None] = [None, *_coverages(chain, assumed.read_rates, assumed.spells)]
    specs = list(_specs(chain, products, assumed, coverages))
    done = list(track(simulate_all(specs), len(specs)))
    years = assumed.periods * (chain.calendar.period / YEAR)
    runs = {coverage: Runs(done[first :: len(coverages)], years) for first, coverage in enumerate(coverages)}
    compared = Comparison(chain, runs, assumed)
    return Study(
        chain,
        assumed,
        len(products),
        runs[BOOK_STOCK].performance(),
        Estimate.of(runs[BOOK_STOCK].costs - runs[None].costs),
        float(runs[None].shipped.mean()),
        [compared.result(layout) for layout in layouts(chain, assumed.spells)],
        compared.stores(),
        compared.on_the_way(),
        _overtaking(chain, products),
        {product: why for run in done for product, why in run.unsolved.items()},
    )


def _overtaking(chain: Chain, products: Sequence[Product]) -> bool:
    terms = (chain.terms(product, store) for product in products for store in chain.stores_of(product))
    lanes = {
        repr(lane.lead_time): lane.lead_time for each in terms for lane in (each.supply, each.distribution)
    }
    return not LeadTimes(list(lanes.values()), overtaking=False).in_order.all()


def _specs(
    chain: Chain, products: Sequence[Product], assumed: Assumptions, coverages: list[Coverage | None]
) -> Iterator[RunSpec]:
    chance = sample.chances(chain, products, assumed.periods, assumed.sample)
    everywhere = perfect(coverage_of(chain, [each.name for each in after_main(chain)], assumed.read_rates))
    rng, held_up = np.random.default_rng(assumed.seed), bool(assumed.spells)
    for _ in range(assumed.runs):
        chosen, seed = sample.drawn(chance, rng), int(rng.integers(2**63))
        spells = [spell for each in assumed.spells for spell in each.draw(assumed.periods, rng)]
        conditions = Conditions(
            loss=assumed.loss,
            count_every=assumed.count_every,
            spells=sorted(spells, key=lambda spell: spell.periods.start),
        )
        for coverage in coverages:
            portals = everywhere if coverage is None else coverage
            # Any store notices that no truck has come, so that is not to the readers' credit.
            by_note = chain.store_places.keys() - dict(portals).keys() if held_up else set()
            portals += tuple((name, 1.0) for name in sorted(by_note))
            seen = covered(chain, [products[index] for index in chosen], portals, held_up)
            own = replace(conditions, by_note=by_note, tells_of_loss=coverage is None)
            yield RunSpec(seen.dump(), 1 / chance[chosen], own, seed, assumed.periods, held_up)
