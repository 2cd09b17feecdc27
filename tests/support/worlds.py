"""Simulated chains for tests and benchmarks."""

import csv
import json
from itertools import islice

import numpy as np

from schemas.chain import Chain
from schemas.gtin import check_digit
from slapship.simulation.conditions import Conditions
from slapship.simulation.loop import AsWritten, PeriodResult, closed_loop
from slapship.simulation.world import World
from streams.planning.base_stock import BaseStockPolicy
from streams.planning.policy import PlanningInput
from streams.planning.structs import Position, as_model
from tests.support.chains import BASE

USUAL = {2: 0.5, 3: 0.3, 4: 0.2}


def chain_of(
    way="plant road* store*", *, means=(20,), lead_time=USUAL, stated=None, checkout=False, **policy
):
    """In `way`, * marks an installation with a portal, and + one with a reader inside."""
    installations = [
        {
            "name": (name := word.strip("*+")),
            "main": name == "plant",
            "readers": [f"{name}-door"] * ("*" in word),
            "inside": [f"{name}-printer"] * ("+" in word),
            "checkout": ["till"] * (checkout and name == "store"),
            "read_rate": stated.get(name) if isinstance(stated, dict) else stated,
        }
        for word in way.split()
    ]
    digits = [f"0952123{number:06d}" for number in range(len(means))]
    return BASE.but(
        calendar={"start": "2026-01-05T00:00:00", "clock": "manual"},
        policy=policy,
        supply={"lead_time": USUAL},
        distribution={"lead_time": lead_time},
        installations=installations,
        products=[
            {
                "id": f"p{number:02d}",
                "gtin": gtin + check_digit(gtin),
                "demand": {"mean": mean, "variance": 1.5 * mean},
            }
            for number, (gtin, mean) in enumerate(zip(digits, means, strict=True))
        ],
    ).build()


def network_of(*, express=False, portals=True, **policy):
    """North is supplied from the road, and east and south through the depot. North has only p00."""
    line = chain_of("plant road* depot*" if portals else "plant road depot", means=(6, 2))
    own = {
        "north": {"from": "road", "distribution": {"lead_time": 2}},
        "east": {"from": "depot"},
        "south": {"from": "depot", "costs": {"shortage": 8}},
    }
    stores = [{"name": name, "readers": [f"{name}-door"] * portals, **keys} for name, keys in own.items()]
    settings = json.loads(line.dump())
    settings["installations"] += stores
    settings["products"][1]["stores"] = ["east", "south"]
    settings |= {"express": {"lead_time": 1, "readers": ["courier"]}} if express else {}
    costs = {"holding": 0.1, "store_holding": 0.2, "shortage": 4, "express": 0.5}
    return Chain.model_validate(
        settings | {"policy": policy, "distribution": {"lead_time": 3}, "costs": costs}
    )


def all_knowing(world):
    """As `closed_loop` on a line, with no ledger: its books know of each loss as it happens."""
    chain, goods, policy = world.chain, world.goods, BaseStockPolicy(world.chain)
    world.open()
    while True:
        truth = np.array([goods.at_main, goods.in_store, goods.on_order, goods.downstream, goods.total])
        positions = (
            Position(
                installations={"plant": plant, "store": store},
                on_order=on_order,
                to_ship=0,
                downstream=downstream,
                total=total,
                ages={},
            )
            for plant, store, on_order, downstream, total in truth.T.tolist()
        )
        decisions = [
            *map(as_model, policy.decide(world.period, [*map(PlanningInput, chain.products, positions)]))
        ]
        yield PeriodResult(world.period, decisions, {}, 0 * goods.lost, world.carry_out(decisions))


class Life:
    """What happened in a closed loop. `truth` is the world's chain, if the core is told another."""

    def __init__(self, chain, conditions, periods, seed=1, truth=None, policy=AsWritten):
        self.world, self.situations = World(truth or chain, conditions, seed), []
        recorded = self.situations

        class Recording(policy or AsWritten):
            def decide(self, period, inputs):
                recorded.append(inputs[0])
                return super().decide(period, inputs)

        results = closed_loop(chain, self.world, Recording) if policy else all_knowing(self.world)
        self.results = list(islice(results, periods))
        self.cost = sum(result.outcome.cost for result in self.results)
        self.phantoms = np.array([result.phantoms for result in self.results])  # by period and product
        self.lost = int(self.world.goods.lost.sum())

    def alerted(self, kind="written_off"):
        """Units, by period."""
        return np.array(
            [
                sum(
                    alert.units
                    for decision in result.decisions
                    for alert in decision.alerts
                    if alert.kind == kind
                )
                for result in self.results
            ]
        )


def share_won_back(way, conditions, periods, seed, **options):
    """Of the gap between books that ignore loss (with no missed reads) and books that know the truth."""
    chain, means = chain_of(way, **options), options.get("means", (20,))
    unwatched = chain_of(way.replace("*", ""), means=means, learn=False)
    ignoring, learning = (Life(each, conditions, periods, seed).cost for each in (unwatched, chain))
    knowing = Life(chain, conditions, periods, seed, policy=None).cost
    return ignoring - learning, ignoring - knowing


def window_holds(lead_times, periods, seed, told=3, first=0):
    """For each shipment from period `first` on: it came within the window that its decision reported."""
    drawn = np.random.default_rng(seed).choice(lead_times, periods).tolist()
    conditions = Conditions(
        loss=0.02, read_rate=0.95, late_trucks={period: each - 1 for period, each in enumerate(drawn)}
    )
    life = Life(chain_of(lead_time=told), conditions, periods, seed, chain_of(lead_time=1), BaseStockPolicy)
    return [
        arrival.earliest <= result.period + drawn[result.period] - 1 <= arrival.latest
        for result in life.results[first:]
        for arrival in result.decisions[0].why.arrivals
        if (arrival.at, arrival.age) == ("store", 0) and result.outcome.shipped[0]
    ]


def cargo_days(path):
    """Whole days, rounded up, of each leg in Cargo 2000's legs.csv."""
    with path.open(newline="") as file:
        minutes = [
            sum(float(cell) for key, cell in leg.items() if key.endswith("_e") and cell)
            for leg in csv.DictReader(file)
        ]
    return np.ceil(np.array(minutes) / 1440).astype(int)
