"""Write-offs, judged against a simulated chain's true stock."""

from dataclasses import replace

import numpy as np
import pytest

from slapship.simulation.conditions import Conditions
from tests.support.books import case, count, read, reads, told
from tests.support.worlds import Life, chain_of, share_won_back

ROUGH = Conditions(loss=0.02, read_rate=0.95)
FULL = "port* plant* road* depot* store*"
LEARN = {"policy": {"learn": True}}


def test_write_offs_win_back_most_of_what_hidden_loss_costs():
    quarterly = replace(ROUGH, count_every=91)
    won, gap = share_won_back("plant road* store*", quarterly, 273, seed=1, means=[20] * 8)
    assert won >= 0.7 * gap > 0


@pytest.mark.parametrize(
    ("options", "count_every"),
    [({"stated": 0.95}, None), ({}, 28), ({"checkout": True}, None), ({}, None)],
    ids=["stated read rate", "counts", "checkout reads", "none of them"],
)
def test_stock_does_not_drift_over_a_year(options, count_every):
    """In a year each product loses 146 units, and the door misses 358."""
    life = Life(chain_of(means=[20] * 8, **options), replace(ROUGH, count_every=count_every), 364)
    assert abs(life.phantoms[-28:].mean()) < 20


def test_counts_show_that_the_stores_door_is_worse_than_the_others():
    truth = chain_of(means=[20] * 4, stated={"road": 1.0, "store": 0.85})
    life = Life(chain_of(means=[20] * 4), Conditions(loss=0.02, count_every=14), 154, truth=truth)
    assert abs(life.phantoms[-1].mean()) < 10  # the door has missed 39 units since the last count


@pytest.mark.parametrize(("way", "loss"), [("plant+ road* store*", 0.1), ("plant+ road* store", 0)])
def test_tags_that_no_portal_reads_do_not_pile_up_in_to_ship(way, loss):
    life = Life(chain_of(way, means=[20] * 4, stated=0.8), Conditions(loss=loss, count_every=14), 120)
    positions = [decision.position for decision in life.results[-1].decisions]
    assert np.mean([position.to_ship for position in positions]) < 45  # of 130 or 480 that were never read
    assert not life.alerted("lapsed_shipment").any()


def test_loss_on_the_supply_lane_is_written_off():
    life = Life(chain_of(FULL), Conditions(supply_loss=0.05), 100)
    assert life.lost - 8 <= life.alerted().sum() <= life.lost
    assert life.lost > 60


@pytest.mark.parametrize("conditions", [Conditions(), Conditions(overtaking=True, repeats=2, count_every=10)])
@pytest.mark.parametrize("means", [[20, 5], [0.4, 0.2]])
def test_nothing_is_written_off_when_nothing_is_lost(conditions, means):
    life = Life(
        chain_of(FULL, means=means, lead_time={2: 0.4, 3: 0.3, 4: 0.2, 5: 0.07, 6: 0.03}), conditions, 90
    )
    assert not life.alerted().any()
    assert not life.phantoms.any()


def test_nothing_is_written_off_or_learned_with_learning_off():
    life = Life(chain_of(FULL, learn=False), Conditions(loss=0.1, lost_trucks={5}), 50)
    assert not life.alerted().any()
    assert life.phantoms[-1].sum() >= life.lost - 8 > 80
    assert life.situations[-1].distribution is None


def test_a_late_truck_is_waited_for_while_single_tags_are_written_off():
    life = Life(chain_of(lead_time=3), Conditions(loss=0.05, late_trucks={40: 3}), 50)
    assert life.results[40].outcome.shipped[0] > 10
    assert 0 < life.alerted()[40:].max() < 6


def test_a_lost_truck_is_written_off_whole_and_not_taken_for_missed_tags():
    chain = chain_of(lead_time=3, stated=0.95)
    usual, robbed = (Life(chain, replace(ROUGH, lost_trucks=lost), 52) for lost in ((), {40}))
    hidden = (robbed.phantoms - usual.phantoms)[:, 0]
    assert hidden[45] > 10 and abs(hidden[-1]) <= 3


def test_an_outage_of_the_stores_door_does_not_pass_for_its_read_rate():
    conditions = Conditions(loss=0.05, outages={"store": range(30, 36)}, count_every=25)
    life = Life(chain_of(means=[40], lead_time=2), conditions, 100)
    assert life.phantoms[45, 0] < -150
    assert abs(life.phantoms[-1, 0]) < 12  # 48 were lost since the last count


def test_an_outage_of_another_portal_is_not_held_against_the_stores():
    life = Life(
        chain_of(means=[40], lead_time=2), Conditions(loss=0.05, outages={"road": range(30, 40)}), 100
    )
    assert abs(life.phantoms[-1, 0] - life.phantoms[45, 0]) < 12  # 110 were lost meanwhile


def test_a_later_read_brings_a_tag_back():
    books = told(reads(0.5, "road", range(10)), reads(20.5, "dc", range(4)), read(21.5, "store", 9), **LEARN)
    assert books.at(6) == {"road": 10}
    assert books.at(20) == {}
    assert books.at(22) == {"dc": 4, "store": 1}


def test_a_tag_that_a_count_has_found_is_not_counted_again_when_a_handheld_reads_it():
    books = told(reads(0.5, "road", range(3)), count(15.5, "store", 3), read(16.5, "handheld", 0), **LEARN)
    assert books.at(18) == {"store": 3}


def test_whole_cases_that_the_door_misses_are_told_from_lost_ones():
    """Of every 20 cases of 12, the door misses two and one is lost."""
    story = [read(day + 0.2, "dc", case(day)) for day in range(200)]
    story += [read(day + 1.6, "store", case(day)) for day in range(200) if day % 20 not in (3, 9, 16)]
    books = told(story, readers={"store": {"read_rate": 0.9}}, **LEARN)
    assert books.at(210) == {"store": pytest.approx(190 * 12, abs=30)}  # 240 were missed, and 120 lost
