"""The simulations of a study, spread over the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from slapship.simulation.conditions import Conditions
from slapship.simulation.loop import AsWritten, ByTheBooks, closed_loop
from slapship.simulation.world import World
from streams.arrays import Array

_MOST_WORKERS = 8
_WORTH_A_PROCESS = 2000  # periods in all; a process takes seconds to start


class RunSpec(NamedTuple):
    chain: bytes
    weights: Array  # how many products each stands for
    conditions: Conditions
    seed: int
    periods: int
    learns_lanes: bool


class RunTotals(NamedTuple):
    """Totals for the whole catalogue, by store. A product's stores share main's costs by their demand."""

    cost: Array
    shipped: Array
    express: Array
    demand: Array
    served: Array
    lost_sales: Array
    phantoms: Array  # by period
    unsolved: dict[str, str]  # by product: why it has no levels


def simulate(spec: RunSpec) -> RunTotals:
    chain = Chain.model_validate_json(spec.chain)
    world = World(chain, spec.conditions, spec.seed)
    pairs, policy = world.pairs, ByTheBooks if spec.learns_lanes else AsWritten
    totals, at_main, phantoms = np.zeros((6, len(pairs))), np.zeros(len(spec.weights)), []
    unsolved: dict[str, str] = {}
    for result in islice(closed_loop(chain, world, policy), spec.periods):
        done, moved = result.outcome, result.outcome.moved
        totals += done.store_cost, done.shipped, done.express, moved.demand, moved.served, moved.lost_sales
        at_main += done.main_cost
        phantoms.append(result.phantoms @ spec.weights)
        alerts = ((each.product, alert) for each in result.decisions for alert in each.alerts)
        unsolved |= {product: alert.message for product, alert in alerts if alert.kind == "unsolved"}
    # Books that end with goods missing have only put off buying and shipping them.
    prices = pairs.main_costs.prices(spec.periods - 1)
    at_main += (prices.ship + prices.order) * result.phantoms
    demand = totals[3] + 1e-9
    totals[0] += (at_main / pairs.summed(demand))[pairs.product] * demand
    stores, weighted = chain.topology.stores, totals * spec.weights[pairs.product]
    by_store = (np.bincount(np.searchsorted(stores, pairs.store), each, len(stores)) for each in weighted)
    return RunTotals._make([*by_store, np.array(phantoms), unsolved])


def simulate_all(specs: Sequence[RunSpec]) -> Iterator[RunTotals]:
    """In the order of `specs`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(cores, _MOST_WORKERS, sum(spec.periods for spec in specs) // _WORTH_A_PROCESS)
    if workers < 2:
        yield from map(simulate, specs)
        return
    quietly = signal.SIGINT, signal.SIG_DFL  # Ctrl-C ends a worker at once, with no traceback
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), signal.signal, quietly)
    try:
        yield from pool.map(simulate, specs)
    finally:
        pool.shutdown(cancel_futures=True)
