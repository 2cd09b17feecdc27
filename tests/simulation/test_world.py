"""The simulated chain is what the model describes, whatever watches it."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from schemas.products import Product
from slapship.simulation.conditions import Conditions
from slapship.simulation.draws import LeadTimes, RandomDraws, draw_demand
from slapship.simulation.events import native_events
from streams.arrays import joined
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from tests.support.worlds import USUAL, Life, chain_of

FULL = "port* plant+* road* depot* store*"
ROUGH = Conditions(loss=0.05, supply_loss=0.05, read_rate=0.9, repeats=1, count_every=7)


def draws(lead_time, overtaking):
    lane, rng = LeadTimes([lead_time], overtaking), np.random.default_rng(1)
    return np.array([lane.next(rng.random())[0] for _ in range(8000)])


@pytest.mark.parametrize(
    ("lead_time", "asked", "overtakes"),
    [(USUAL, False, False), ({3: 1.0}, False, False), (USUAL, True, True), ({1: 0.7, 6: 0.3}, False, True)],
)
def test_lead_times_are_as_written_and_keep_their_order_where_they_can(lead_time, asked, overtakes):
    leads = draws(lead_time, asked)
    assert {lead: np.mean(leads == lead) for lead in set(leads)} == pytest.approx(lead_time, abs=0.025)
    assert (np.diff(leads) < -1).any() == overtakes


def test_demand_follows_the_chain_file():
    calendar, rng = chain_of().calendar, np.random.default_rng(1)
    products = [
        Product(id="poisson", demand=4),
        Product(id="lumpy", demand={"mean": [0, 0, 6], "variance": 30}),
        Product(id="pmf", demand={"pmf": [0.5, 0, 0, 0.5]}),
        Product(id="planned", demand=1, forecast={date(2026, 1, 7): 9}),
        Product(id="over", demand=5, ends=date(2026, 1, 6)),
    ]
    units = np.array([draw_demand(products, calendar, 2, rng) for _ in range(4000)])
    assert units.mean(axis=0) == pytest.approx([4, 6, 1.5, 9, 0], rel=0.05)
    assert units.var(axis=0) == pytest.approx([4, 30, 2.25, 9, 0], rel=0.12)


def test_neighbouring_tags_and_portals_have_independent_luck():
    tags = np.arange(100_000, dtype=np.uint64)
    one, other = (RandomDraws(1).of_tags(tags, purpose) < 0.05 for purpose in (1, 2))
    assert [one.mean(), other[one].mean(), one[1:][one[:-1]].mean()] == pytest.approx([0.05] * 3, abs=0.01)


def test_every_unit_is_somewhere():
    life = Life(chain_of(FULL, means=[12, 1]), replace(ROUGH, lost_trucks={9}), 40)
    goods, opening = life.world.goods, [each.position.total for each in life.results[0].decisions]
    ordered = np.sum([[each.order for each in result.decisions] for result in life.results], axis=0)
    sold = np.sum([result.outcome.moved.demand for result in life.results], axis=0)
    assert (goods.total == opening + ordered - sold - goods.lost).all()
    assert min(*goods.on_order, *goods.at_main, *goods.under_way) >= 0 and life.lost > 30


@pytest.mark.parametrize("way", ["plant store", "plant road* store", "plant+ store*", FULL])
def test_true_books_decide_as_one_who_knows_the_truth(way):
    chain, conditions = chain_of(way, means=[12, 1], learn=False), Conditions(count_every=5)
    assert Life(chain, conditions, 50).cost == Life(chain, conditions, 50, policy=None).cost


def test_the_cost_is_the_models():
    """The store's share, by Clark and Scarf, when main never runs short."""
    chain = chain_of("plant store", means=[20] * 30)
    chain = chain.model_validate(
        json.loads(chain.dump()) | {"costs": {"holding": 1e-9, "store_holding": 0.2, "shortage": 4}}
    )
    life = Life(chain, Conditions(), 320, policy=None)
    level, rng = life.results[-1].decisions[0].ship_up_to, np.random.default_rng(1)
    left = level - rng.negative_binomial(40 * rng.choice(list(USUAL), 10**6, p=list(USUAL.values())), 2 / 3)
    expected = np.mean(np.where(left > 0, 0.2 * left, -4 * left))
    cost = np.mean([result.outcome.cost for result in life.results[20:]])
    assert cost / 30 == pytest.approx(expected, rel=0.06)


def test_layouts_meet_the_same_luck():
    ways = ("plant road depot store", "plant road* depot* store*")
    blind, watched = (Life(chain_of(way), Conditions(loss=0.1, read_rate=0.9), 60) for way in ways)
    assert [result.outcome.moved.demand for result in blind.results] == [
        result.outcome.moved.demand for result in watched.results
    ]
    more = sum(
        a.outcome.shipped[0] - b.outcome.shipped[0]
        for a, b in zip(watched.results, blind.results, strict=True)
    )
    assert 0 <= watched.lost - blind.lost <= 0.25 * more


def test_native_events_are_the_same_records():
    chain = chain_of(FULL, means=[6, 2], checkout=True, follow="confirmed")
    chain = chain.model_copy(update={"products": (*chain.products, Product(id="loose", demand=3))})
    records = joined(*(result.outcome.records for result in Life(chain, ROUGH, 16).results))
    results = list(
        Ingestor(chain).ingest(json.dumps(list(native_events(chain, records))).encode(), Origin("test"))
    )
    assert not any(result.rejects for result in results)
    assert sorted(row for result in results for row in result.records.tolist()) == sorted(records.tolist())
    assert len(set(records["kind"])) == 8
