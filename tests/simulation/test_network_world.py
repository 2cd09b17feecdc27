"""The simulated chain with several stores, shoppers who leave, express, spells and shelves that leak."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from schemas.products import Product
from slapship.simulation.conditions import Conditions, Spell
from slapship.simulation.events import native_events
from slapship.simulation.pairs import Pairs
from slapship.simulation.transport import THERE
from slapship.simulation.world import World
from streams.arrays import joined
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from tests.support.worlds import Life, network_of

STOP = Spell("depot", range(8, 16))


def total(life, field):
    """By pair."""
    return np.sum([getattr(result.outcome.moved, field) for result in life.results], axis=0)


def deliveries(life, store):
    """By period."""
    place = life.world.chain.store_places[store]
    passages = (result.outcome.moved.passages for result in life.results)
    return np.array([((each["place"] == place) & (each["fate"] == THERE)).sum() for each in passages])


@pytest.mark.parametrize("unmet", ["backlog", "lost"])
def test_sound_books_agree_with_the_world_in_every_store(unmet):
    chain = network_of(express=True, unmet=unmet, learn=False)
    world, conditions = World(chain, Conditions(spells=[STOP])), Conditions(spells=[STOP])
    life = Life(chain, conditions, 24, seed=0)
    world.open()
    for result in life.results:
        decided = {each.product: each for each in result.decisions}
        parts = [(decided[product], store) for product, store in world.pairs.names]
        assert [each.position.installations[store] for each, store in parts] == world.goods.in_store.tolist()
        downstream = world.goods.in_store + world.goods.under_way
        assert [each.stores[store]["downstream"] for each, store in parts] == downstream.tolist()
        assert [each.position.total for each in result.decisions] == world.goods.total.tolist()
        world.carry_out(result.decisions)
        assert (world.goods.in_store >= 0).all() or unmet == "backlog"
    assert sum(result.outcome.express.sum() for result in life.results) > 0
    assert total(life, "lost_sales").any() == (unmet == "lost")


def test_every_unit_is_somewhere_and_every_cost_is_its_stores():
    emptied = {("p00", "north"): 5}
    conditions = Conditions(loss=0.05, shelf_loss=0.1, read_rate=0.9, spells=[STOP], emptied=emptied)
    life = Life(network_of(express=True, unmet="lost"), conditions, 24)
    goods, pairs, opening = life.world.goods, life.world.pairs, life.results[0].decisions
    ordered = np.sum([[each.order for each in result.decisions] for result in life.results], axis=0)
    gone = pairs.summed(total(life, "served") + total(life, "vanished")) + goods.lost
    assert (goods.total == [each.position.total for each in opening] + ordered - gone).all()
    assert life.results[5].outcome.moved.served[0] == 0 < life.results[5].outcome.moved.vanished[0]
    assert 0.05 < total(life, "vanished")[1:].sum() / total(life, "demand")[1:].sum() < 0.15
    last = life.results[-1].outcome
    shortage = np.array([8 if store == "south" else 4 for _, store in pairs.names])
    expected = 0.2 * goods.in_store + shortage * last.moved.lost_sales + 0.5 * last.express
    assert last.store_cost == pytest.approx(expected)


def test_a_stop_holds_up_only_the_stores_behind_it_and_loses_nothing():
    life = Life(network_of(learn=False), Conditions(spells=[STOP]), 20)
    north, east = deliveries(life, "north"), deliveries(life, "east")
    assert north[8:16].all() and not east[8:16].any()
    assert east[16] > 5 * east[4:8].mean() and life.lost == 0


def test_a_slow_leg_lets_goods_out_late_and_in_order():
    due = np.arange(3, 13)
    assert Spell("depot", range(5, 11), 3).lets_out(due).tolist() == [3, 4, 8, 9, 10, 11, 11, 11, 11, 12]


@pytest.mark.parametrize("leg", ["supply", "north"])
def test_a_supplier_or_the_way_to_one_store_can_stop(leg):
    life = Life(network_of(learn=False), Conditions(spells=[STOP._replace(leg=leg)]), 17)
    place = life.world.chain.topology.names.index("plant" if leg == "supply" else leg)
    came = [(result.outcome.moved.passages["place"] == place).sum() for result in life.results]
    assert came[16] and not any(came[8:16]) and deliveries(life, "east")[8:12].any()


def test_a_count_mends_the_books_of_stores_without_a_portal():
    chain = network_of(portals=False, learn=False)
    life = Life(chain, Conditions(loss=0.2, count_every=15), 17)
    assert life.phantoms[15].sum() > 4 * abs(life.phantoms[16]).sum()


def test_stores_share_a_planners_forecast_by_their_usual_demand():
    stores = {"north": {"demand": 1}, "south": {"demand": 3}}
    product = Product(id="tea", stores=stores, forecast={date(2026, 1, 7): 40})
    pairs = Pairs(network_of().model_copy(update={"products": (product,)}))
    assert [each.forecast[date(2026, 1, 7)] for each in pairs.sold_as] == pytest.approx([10, 30])


def test_what_main_has_goes_to_the_first_that_want_it():
    pairs = Pairs(network_of())
    wanted = np.array([[1, 2], [0, 4], [3, 3], [0, 5], [2, 2]])
    assert pairs.within(wanted, np.array([8, 6])).tolist() == [[1, 2], [0, 4], [1, 0], [0, 5], [1, 0]]


def test_native_events_are_the_same_records():
    chain = network_of(express=True, unmet="lost", follow="confirmed")
    chain = chain.model_copy(update={"products": (*chain.products, Product(id="loose", demand=3))})
    conditions = replace(Conditions(loss=0.05, read_rate=0.9, count_every=7), spells=[STOP])
    records = joined(*(result.outcome.records for result in Life(chain, conditions, 14).results))
    feed = json.dumps(list(native_events(chain, records))).encode()
    results = list(Ingestor(chain).ingest(feed, Origin("test")))
    assert not any(result.rejects for result in results)
    assert sorted(row for result in results for row in result.records.tolist()) == sorted(records.tolist())
    assert len(set(records["kind"])) == 7
