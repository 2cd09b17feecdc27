"""Each layout of readers against book stock, on the same luck."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.simulation.chance import LeadTimes
from slapship.simulation.conditions import Conditions
from slapship.value import sample
from slapship.value.assumptions import YEAR, Assumptions
from slapship.value.estimates import Estimate
from slapship.value.layouts import BOOK_STOCK, Layout, Watch, layouts, perfect, watch_of, watched
from slapship.value.runs import Job, Run, simulate_all
from streams.arrays import Array

# Seconds of one core that a period takes, roughly. They set the default number of runs, on any machine.
_PER_LANE, _PER_PRODUCT, _PER_UNIT = 4e-3, 4e-4, 2e-6
_BUDGET, _FEWEST_RUNS, _MOST_RUNS = 70.0, 5, 30


class Books(NamedTuple):
    """How one way of keeping the books fares."""

    cost: Estimate  # per year
    fill_rate: float
    phantoms: Array  # by period: units that they have downstream, and that do not exist


class Verdict(NamedTuple):
    """Money is per year, against book stock."""

    layout: Layout
    books: Books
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
    book_stock: Books
    ceiling: Estimate  # the saving of books that know the truth
    tags_per_year: float
    verdicts: list[Verdict]
    overtaking: bool  # some lead times can only be met by shipments that overtake
    unsolved: dict[str, str]

    @property
    def best(self) -> Verdict:
        return max(self.verdicts, key=lambda verdict: verdict.net.mean)


def _watches(chain: Chain, read_rates: dict[str, float]) -> list[Watch]:
    real = [watch_of(chain, layout, read_rates) for layout in layouts(chain)]
    return list(dict.fromkeys([BOOK_STOCK, *real, *(perfect(watch) for watch in real)]))


def usual_runs(
    chain: Chain, products: Sequence[Product], read_rates: dict[str, float], periods: int, size: int
) -> int:
    chance = sample.chances(chain, products, periods, size)
    units = chance @ [sample.usual_demand(chain, product, periods) for product in products]
    lanes = len({repr(chain.terms(product)[1:]) for product in products})
    period = _PER_LANE * min(lanes, size) + _PER_PRODUCT * chance.sum() + _PER_UNIT * units
    return min(
        max(int(_BUDGET / (period * periods * len(_watches(chain, read_rates)))), _FEWEST_RUNS), _MOST_RUNS
    )


def study(
    chain: Chain,
    products: Sequence[Product],
    assumed: Assumptions,
    track: Callable[[Iterable[Run], int], Iterable[Run]] = lambda runs, total: runs,
) -> Study:
    watches: list[Watch | None] = [None, *_watches(chain, assumed.read_rates)]  # None knows the truth
    jobs = list(_jobs(chain, products, assumed, watches))
    done = list(track(simulate_all(jobs), len(jobs)))
    years = assumed.periods * (chain.calendar.period / YEAR)
    runs = {watch: _Runs(done[first :: len(watches)], years) for first, watch in enumerate(watches)}
    lanes = [lane.lead_time for product in products for lane in chain.terms(product)[1:]]
    return Study(
        chain,
        assumed,
        len(products),
        runs[BOOK_STOCK].books(),
        Estimate.of(runs[BOOK_STOCK].costs - runs[None].costs),
        float(runs[None].shipped.mean()),
        [_verdict(each, watch_of(chain, each, assumed.read_rates), runs, assumed) for each in layouts(chain)],
        not LeadTimes(list({repr(each): each for each in lanes}.values()), overtaking=False).in_order.all(),
        {product: why for run in done for product, why in run.unsolved.items()},
    )


def _jobs(
    chain: Chain, products: Sequence[Product], assumed: Assumptions, watches: list[Watch | None]
) -> Iterator[Job]:
    conditions = Conditions(loss=assumed.loss, count_every=assumed.count_every)
    chance = sample.chances(chain, products, assumed.periods, assumed.sample)
    rng = np.random.default_rng(assumed.seed)
    for _ in range(assumed.runs):
        chosen, seed = sample.drawn(chance, rng), int(rng.integers(2**63))
        for watch in watches:
            seen = watched(chain, [products[index] for index in chosen], watch or BOOK_STOCK)
            yield Job(seen.dump(), 1 / chance[chosen], conditions, seed, assumed.periods, watch is None)


class _Runs:
    """One watch's. The arrays are by run, and per year."""

    def __init__(self, runs: Sequence[Run], years: float) -> None:
        self._runs = runs
        self.costs = np.array([run.cost for run in runs]) / years
        self.shipped = np.array([run.shipped for run in runs]) / years

    def books(self) -> Books:
        demand, served = sum(run.demand for run in self._runs), sum(run.served for run in self._runs)
        phantoms = np.mean([run.phantoms for run in self._runs], axis=0)
        return Books(Estimate.of(self.costs), served / demand if demand else 1.0, phantoms)


def _verdict(layout: Layout, watch: Watch, runs: dict[Watch | None, _Runs], assumed: Assumptions) -> Verdict:
    without, faultless, real = runs[BOOK_STOCK], runs[perfect(watch)], runs[watch]
    portals, tags = assumed.portal_cost * len(layout.portals), assumed.tag_price * real.shipped
    before_tags = without.costs - real.costs - portals
    return Verdict(
        layout,
        real.books(),
        Estimate.of(without.costs - faultless.costs),
        Estimate.of(real.costs - faultless.costs),
        float(tags.mean()),
        portals,
        Estimate.of(before_tags - tags),
        Estimate.of_ratio(before_tags, real.shipped) if real.shipped.any() else None,
    )
