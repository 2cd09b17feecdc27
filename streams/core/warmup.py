"""A tiny chain that runs every compiled routine once."""

import numpy as np

from schemas.chain import Chain
from streams.core.core import Core
from streams.core.log import Batch, ChainChange, Close
from streams.learning.demand.past import Past, Pasts
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import OldWeeks
from streams.learning.lanes.learner import LaneLearner, WrittenLanes
from streams.learning.lanes.pool import TallyPool
from streams.learning.lanes.trips import Trips, usual_and_overdue
from streams.learning.shelf.estimator import Estimator
from streams.ledger.packed import packed, unpacked
from streams.ledger.params import Cutoffs
from streams.ledger.rows import ShelfPeriod, StoreHistory
from streams.ledger.sales_reports import SalesReports
from streams.planning.arrivals import LaneLaws
from streams.planning.default import DefaultPolicy
from streams.planning.latest import Teller
from streams.planning.policy import is_exact
from streams.records import PACK, PACK_ITEM, PORTAL, RECORD, SALE, key_of

_CHAIN = {
    "calendar": {"start": "2026-01-05T00:00:00", "period": "1h", "corrections": "1h"},
    "supply": {"lead_time": 1},
    "distribution": {"lead_time": 1},
    "costs": {"holding": 1, "store_holding": 2, "shortage": 9},
    "installations": [{"name": "plant", "main": True}, {"name": "store", "readers": ["door"]}],
    "products": [{"id": "item", "demand": {"mean": 1}}],
}
_ITEM, _PALLET = key_of("item"), 1
# Records' first fields, with the time since period 0.
_ITEMS: list[tuple[int, ...]] = [
    (0, 0, _ITEM, 0, 1, 1, 0, 0, SALE),
    (0, 4, _ITEM, 0, 2, 0, 0, 1, PORTAL),
    *((second * 10**6, 3, _ITEM, 0, 0, 0, 0, 1, PORTAL) for second in range(0, 300, 10)),
]
_PALLETS: list[tuple[int, ...]] = [
    (0, 0, 0, _PALLET, 0, 0, 0, 0, PACK),
    (0, 2, _ITEM, _PALLET, 0, 0, 0, 0, PACK_ITEM),
    (0, _PALLET, 0, 0, 0, 0, 0, 1, PORTAL),
]


def is_marginal(chain: Chain | None) -> bool:
    return chain is not None and not all(is_exact(chain, product) for product in chain.products)


def _tiny(marginal: bool) -> Chain:
    return Chain.model_validate(_CHAIN | {"policy": {"unmet": "lost" if marginal else "backlog"}})


def warm_up_ledger() -> None:
    """Half of all that there is to compile. A chain with no products needs little else."""
    _run(Chain.model_validate(_CHAIN | {"products": [], "policy": {"learn": False}}), _ITEMS)
    unpacked(packed(StoreHistory.table(1)), StoreHistory.DTYPE)  # only long tables get there


def warm_up_core(marginal: bool = False) -> None:
    """Compiles the ledger and the exact solver or the marginal policy, or loads them from the cache."""
    _run(_tiny(marginal), _PALLETS + _ITEMS)
    DefaultPolicy(_tiny(marginal)).warm_up()


def _run(chain: Chain, rows: list[tuple[int, ...]]) -> None:
    core, records = Core(), np.array([(*row, 0, 0) for row in rows], RECORD)
    records["time"] += chain.calendar.start_of(0)
    for message in (ChainChange(chain, 0), Batch(records), Close(3)):
        core.append(message)
    list(core.closes())


def warm_up_planning(marginal: bool = False) -> None:
    """The part that does not need the ledger. A close needs it in the opposite order, so the two can meet."""
    chain = _tiny(marginal)
    DefaultPolicy(chain).warm_up()
    _warm_up_estimates(chain)
    _warm_up_lanes(chain)
    if not marginal:
        fixed = chain.costs.model_dump(exclude_unset=True) | {"order_fixed": 1}  # it has kernels of its own
        DefaultPolicy(Chain.model_validate(_CHAIN | {"costs": fixed})).warm_up()


def _warm_up_estimates(chain: Chain) -> None:
    history, cutoffs = StoreHistory.table(1), Cutoffs(0, -1, -1, *[0] * 7)
    history["sold"] = 1
    delays = SalesReports().close([0], 2)
    estimator = Estimator(chain, cutoffs, 0, delays, TallyPool([None]))
    past = Past(chain.products[0], history, ({1: 1.0}, {1: 1.0}), Written((None,), (0,)))
    pasts, shelves = Pasts([past], OldWeeks.table(1)), estimator.shelves([None], [np.ones(1, np.int32)])
    forecasts, _ = estimator.estimate(pasts, ShelfPeriod.table((1, 2)), shelves)
    next(Teller(0, delays, estimator.stated_delays, False).latest(pasts, forecasts, np.ones(1, bool)))


def _warm_up_lanes(chain: Chain) -> None:
    """With a stoppage, as spells have kernels of their own."""
    stoppages = {chain.topology.only_store: [(0, 3)]}
    learner = LaneLearner(chain, {0: WrittenLanes([{1: 1.0}] * 2, (0, 0))})
    lanes = learner.learn(TallyPool([None]), stoppages, 1)[0]
    LaneLaws(lanes.ways, 1).rows(np.zeros(1, np.int64))
    usual_and_overdue(Trips.table(1)[0])  # only a chain with a place on the way gets there
