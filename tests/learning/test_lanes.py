"""Lead times and read rates, learned from tags and receipts."""

import numpy as np
import pytest

from slapship.simulation.conditions import Conditions
from slapship.simulation.events import native_events
from slapship.simulation.world import World
from streams.learning.lanes.pool import CELL
from streams.learning.lanes.trips import chances_of, lead_time_of, normal_chances, trips_of
from streams.ledger.rows import HISTORY
from streams.ledger.tally import BEGUN, ENDED
from tests.support.books import Books
from tests.support.machine import shared
from tests.support.worlds import USUAL, Life, cargo_days, chain_of, window_holds

ROUGH = Conditions(loss=0.02, read_rate=0.95)


def tally(shipments, last):
    """`shipments` are (period, units, lead time, units that arrive), as known at the end of `last`."""
    rows = [(0, period, 0, BEGUN, units) for period, units, _, _ in shipments]
    rows += [
        (0, period, 0, ENDED + lead - 1, came)
        for period, _, lead, came in shipments
        if period + lead - 1 <= last
    ]
    return np.array(rows, CELL)


def trips(cells, last, longest, may_change=True):
    return trips_of(cells, last, longest, np.zeros(HISTORY, bool), may_change=may_change)


def lead_time(trips, written):
    return lead_time_of(normal_chances(trips, chances_of(written), trips))


def learned(shipments, last, written):
    return lead_time(trips(tally(shipments, last), last, max(written)), written)


def distance(one, other):
    return sum(abs(one.get(each, 0) - other.get(each, 0)) for each in {*one, *other}) / 2


def mean(chances):
    return sum(periods * chance for periods, chance in chances.items())


def test_with_nothing_seen_the_chain_file_stands():
    assert learned([], 5, USUAL) == USUAL


def test_a_big_shipment_counts_as_one():
    shipments = [(period, 10, 2, 10) if period % 10 else (period, 10_000, 5, 10_000) for period in range(50)]
    assert learned(shipments, 60, {2: 1.0})[5] == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("lead", [9, 99])
def test_one_late_or_lost_truck_is_no_tail(lead):
    shipments = [(period, 20, lead if period == 15 else 3, 20) for period in range(40)]
    assert max(max(learned(shipments[: last + 1], last, {3: 1.0})) for last in range(40)) == 4


def test_a_split_shipment_shares_its_weight():
    cells = tally([(period, 20, 2, 15) for period in range(60)], 70)
    rest = np.array([(0, period, 0, ENDED + 4, 5) for period in range(60)], CELL)
    found = lead_time(trips(np.concatenate([cells, rest]), 70, 2), {2: 1.0})
    assert distance(found, {2: 0.75, 5: 0.25}) < 0.005


def test_shipments_under_way_keep_the_quick_ones_from_dominating():
    shipments = [(period, 10, 12 if period % 2 else 2, 10) for period in range(16)]
    arrived = [lead for period, _, lead, _ in shipments if period + lead - 1 <= 15]
    assert np.mean(arrived) < 5
    assert mean(learned(shipments, 15, {7: 1.0})) == pytest.approx(7, abs=0.5)


def test_a_lane_that_has_stopped_looks_slower_before_anything_arrives():
    shipments = [(period, 10, 3 if period < 12 else 99, 10) for period in range(17)]
    assert max(learned(shipments, 16, {3: 1.0})) == 6


def test_missing_tags_are_no_tail():
    rng = np.random.default_rng(1)
    shipments = [(period, 20, 3, rng.binomial(20, 0.93)) for period in range(120)]
    assert all(learned(shipments[: last + 1], last, {3: 1.0}) == {3: 1.0} for last in range(120))


@pytest.mark.parametrize(("before", "after"), [(2, 6), (6, 2)])
def test_a_new_carrier_is_followed_within_a_month(before, after):
    shipments = [(period, 10, before if period < 300 else after, 10) for period in range(330)]
    assert learned(shipments, 329, {before: 1.0})[after] > 0.95


def test_luck_is_not_taken_for_a_change():
    rng = np.random.default_rng(2)
    for _ in range(40):
        leads = np.ceil(rng.lognormal(1, 0.9, 200)).astype(int).clip(1, 100)
        cells = tally([(period, 10, lead, 10) for period, lead in enumerate(leads)], 199)
        assert (trips(cells, 199, 3).ended == trips(cells, 199, 3, may_change=False).ended).all()


@pytest.mark.parametrize(
    ("way", "overtaking"), [("plant road* store*", False), ("port* plant* road* depot* store*", True)]
)
def test_both_lanes_are_learned_despite_a_wrong_file_loss_and_misses(way, overtaking):
    conditions = Conditions(loss=0.02, read_rate=0.95, overtaking=overtaking)
    situation = Life(chain_of(way, lead_time=7), conditions, 200, truth=chain_of(way)).situations[-1]
    assert set(situation.distribution) == set(USUAL)
    assert distance(situation.distribution, USUAL) < 0.1
    assert distance(situation.supply, USUAL) < 0.12


def test_receipts_alone_teach_the_lanes():
    def untagged(lead_time):
        chain = chain_of("plant store", lead_time=lead_time)
        return chain.model_copy(update={"products": (chain.products[0].model_copy(update={"gtin": None}),)})

    life = Life(untagged(2), Conditions(), 80, truth=untagged(4))
    assert life.situations[-1].distribution[4] > 0.98


def test_each_portal_gets_its_own_read_rate_and_loss_is_not_held_against_it():
    way, rates = "port* plant* road* depot* store*", {"port": 0.8, "plant": 1.0, "road": 0.95, "depot": 0.6}
    truth = chain_of(way, means=[150], stated=rates)
    life = Life(chain_of(way, means=[150]), Conditions(loss=0.1), 30, truth=truth)
    assert life.results[-1].read_rates == pytest.approx(rates, abs=0.04)


def test_checkout_readers_show_the_read_rate_of_the_stores_door():
    life = Life(chain_of(means=[150], checkout=True), Conditions(read_rate=0.8), 25)
    assert life.results[-1].read_rates["store"] == pytest.approx(0.8, abs=0.04)


def test_partitions_and_restarts_change_nothing():
    chain = chain_of("port* plant* road* depot* store*", means=[9, 4, 1, 6, 12, 2], lead_time=2)
    conditions = Conditions(loss=0.05, supply_loss=0.02, read_rate=0.85, count_every=15, lost_trucks={20})
    world = World(chain_of("port* plant* road* depot* store*", means=[9, 4, 1, 6, 12, 2]), conditions)
    one, three, records = Books(chain), Books(chain, partitions=3), world.open()
    for period in range(40):
        for books in (one, three.crash() if period % 9 == 8 else three):
            books.tell(list(native_events(chain, records))).decide(period, "p00")
        records = world.carry_out([one.decisions[product.id, period] for product in chain.products]).records
    assert three.decisions == one.decisions
    assert any(alert.kind == "written_off" for each in one.decisions.values() for alert in each.alerts)


def test_the_arrival_window_holds_on_a_long_tailed_lane():
    days = np.ceil(np.random.default_rng(3).lognormal(1.1, 0.9, 5000)).astype(int)
    assert 0.85 <= np.mean(window_holds(days, 400, seed=1, first=60)) <= 0.95


def test_the_arrival_window_holds_on_real_air_freight():
    days = cargo_days(shared("data", "planning", "cargo2000", "legs.csv"))
    assert 0.85 <= np.mean(window_holds(days, 400, seed=1, first=60)) <= 0.95
