"""Times, each beside its peer from the same run."""

import json
import subprocess
import time
from pathlib import Path

from benchmarks.measuring import Usage, slapship, usage_of
from benchmarks.solver import plain_numpy
from benchmarks.solver.catalogue import catalogue


def command(folder: Path, products: int, repeats: int) -> Usage:
    """The median run of `slapship solve` on the catalogue, start-up included."""
    path = folder / f"{products}.json"
    with path.open("w") as file:
        for number, problem in enumerate(catalogue(products)):
            file.write(("," if number else "[") + json.dumps(problem))
        file.write("]")
    runs = [usage_of(slapship("solve", path, "--json"), path.with_suffix(".out")) for _ in range(repeats)]
    return Usage(*(sorted(each)[repeats // 2] for each in zip(*runs, strict=True)))


def numpy_peer(folder: Path, products: int) -> tuple[Usage, int]:
    """Its time, with no parsing or printing, and how many products have other levels than ours."""
    wall = cpu = different = 0
    with (folder / f"{products}.out").open() as lines:
        for problem, ours in zip(catalogue(products), map(json.loads, lines), strict=True):
            started = time.perf_counter(), time.thread_time()
            theirs = plain_numpy.levels(problem)
            wall, cpu = wall + time.perf_counter() - started[0], cpu + time.thread_time() - started[1]
            different += theirs != (ours["ship_up_to"], ours["order_up_to"])
    return Usage(wall, cpu), different


def against_stockpyl(python: Path, mean: int) -> tuple[float, float, bool]:
    """CPU seconds of theirs and of ours, and whether the levels are equal."""
    import solver

    costs = {"holding": 0.1, "store_holding": 0.2, "shortage": 4.0}
    asked = json.dumps(costs | {"mean": mean, "supply": 7, "distribution": 3})
    script = Path(__file__).with_name("stockpyl_peer.py")
    *theirs, seconds = json.loads(subprocess.check_output([python, script, asked]))
    problem = solver.Problem(solver.Demand(mean), solver.Costs(**costs), solver.Lane(7), solver.Lane(3))
    levels, start = solver.solve(problem), time.process_time()
    for _ in range(2000):
        solver.solve(problem)
    return seconds, (time.process_time() - start) / 2000, theirs == levels.ship_up_to + levels.order_up_to


def policy(products: int) -> tuple[float, float]:
    """CPU seconds per explained decision: with new demand for 28 periods, and with the same again."""
    from schemas import Chain
    from solver.demand import DemandKey
    from streams.planning.base_stock import BaseStockPolicy
    from streams.planning.policy import PlanningInput
    from streams.planning.structs import Position

    problems = list(catalogue(products))
    chain = Chain.model_validate(
        {
            "calendar": {"start": "2026-03-02T00:00:00"},
            "installations": [{"name": "plant", "main": True}, {"name": "road"}, {"name": "store"}],
            "products": [{"id": str(number), "costs": each["costs"]} for number, each in enumerate(problems)],
            **{lane: problems[0][lane] for lane in ("supply", "distribution")},
        }
    )
    position = Position(
        installations={"plant": 5, "road": 6, "store": 7},
        on_order=18,
        to_ship=0,
        downstream=13,
        total=36,
        ages={},
    )
    under_way = {"orders": dict.fromkeys(range(1, 7), 3), "shipments": {1: 3, 2: 3}}
    inputs = [
        PlanningInput(
            product,
            position,
            DemandKey(*(tuple(values[:28]) for values in each["demand"].values())),
            **under_way,
        )
        for product, each in zip(chain.products, problems, strict=True)
    ]
    deciding, seconds = BaseStockPolicy(chain), []
    deciding.warm_up()
    for period in range(2):
        start = time.process_time()
        deciding.decide(period, inputs)
        seconds.append((time.process_time() - start) / products)
    return seconds[0], seconds[1]
