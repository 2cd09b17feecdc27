"""Legs that are slow, stopped or closed, and what only looks so."""

import json

import pytest

from slapship.checking.lint import lint
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from tests.support.books import Books, event, gtin
from tests.support.running_network import PRODUCTS, RunningNetwork, network
from tests.support.voyage import AT_SEA, DEMAND, EXPRESS, LEAD_TIME, VOYAGE, Voyage, slow, stopped

GIVEN_UP = "written_off", "lapsed_order", "lapsed_shipment"
WITH_EXPRESS = VOYAGE.but(**EXPRESS)


def stoppage(leg, first, end):
    return event("stoppage", first, leg=leg, until=event("", end)["time"], id="strike")


def gave_up(voyage):
    return [kind for kind in GIVEN_UP if voyage.alerts(kind)]


def rise(voyage, level, first, end):
    """Of the highest in those days over that of day 29, in days of demand."""
    return (max(voyage.of(level, first, end)) - getattr(voyage.decisions[29], level)) / DEMAND


@pytest.mark.parametrize(("tags", "leg", "noticed"), [(True, "port", 33), (False, "store", 33 + AT_SEA)])
def test_behind_a_stop_nothing_piles_up_or_is_given_up_on(tags, leg, noticed):
    voyage = Voyage(port=stopped(30, 52), tags=tags).run(75)
    alerts = voyage.alerts()
    assert min(alerts) == noticed and max(alerts) < 54 + AT_SEA
    assert {(each.leg, each.state, each.since) for each in alerts.values()} == {(leg, "stopped", noticed - 3)}
    assert alerts[50].units > 15 * DEMAND and alerts[50].delay > 20
    assert not gave_up(voyage)
    assert rise(voyage, "ship_up_to", 30, 75) < 1.5
    assert max(voyage.decisions[42].why.stockout) > 0.8


def test_goods_that_are_past_the_leg_keep_their_arrival():
    arrivals = Voyage(port=stopped(30, 52)).run(34).decisions[33].why.arrivals
    by_age = {each.age: each for each in arrivals if each.at == "store"}
    assert (by_age[6].earliest, by_age[6].latest) == (33, 33)
    assert by_age[5].earliest >= 33 + AT_SEA and by_age[5].latest > 40


def test_levels_rise_in_a_slow_spell_and_fall_after_it():
    voyage = Voyage(port=slow(30, 55, 5)).run(80)
    assert (voyage.alerts()[50].state, round(voyage.alerts()[50].delay)) == ("slow", 5)
    assert 4 < rise(voyage, "ship_up_to", 45, 55) < 7
    assert rise(voyage, "ship_up_to", 64, 80) < 1 and max(voyage.alerts()) < 62
    assert max(voyage.stock[74:]) < 4 * DEMAND
    assert not gave_up(voyage)


def test_a_slow_spell_that_only_receipts_show_is_no_short_delivery():
    voyage = Voyage(port=slow(40, 70, 5), tags=False).run(80)
    assert voyage.alerts() and not voyage.alerts("short_delivery")
    assert rise(voyage, "ship_up_to", 60, 70) > 3


@pytest.mark.parametrize(("delay", "alerted"), [(1, False), (4, True)])
def test_a_delay_within_the_written_lead_time_raises_no_alert(delay, alerted):
    chain = VOYAGE.but(distribution={"lead_time": {LEAD_TIME: 0.6, LEAD_TIME + 2: 0.4}})
    assert bool(Voyage(chain, port=slow(50, 70, delay), tags=False).run(75).alerts()) == alerted


def test_one_stop_at_the_supplier_sets_no_level():
    voyage = Voyage(supplier=stopped(30, 50)).run(70)
    assert {each.leg for each in voyage.alerts().values()} == {"supply"}
    assert rise(voyage, "order_up_to", 30, 70) < 1.5
    assert not gave_up(voyage)


def test_orders_that_a_supplier_dropped_are_no_queue():
    voyage = Voyage(supplier=lambda day: None if 30 <= day < 45 else day).run(95)
    assert voyage.alerts("lapsed_order") and max(voyage.alerts()) < 80
    assert rise(voyage, "order_up_to", 85, 95) < 4
    assert min(voyage.stock[88:]) > -DEMAND


def test_a_slow_supplier_is_not_asked_twice():
    voyage = Voyage(supplier=slow(30, 55, 6)).run(56)
    assert (voyage.alerts()[50].leg, voyage.alerts()[50].state) == ("supply", "slow")
    assert 4 < rise(voyage, "order_up_to", 45, 55) < 8
    assert not gave_up(voyage)


def test_lost_trucks_are_written_off_once_later_ones_come():
    voyage = Voyage(port=lambda day: None if day in (30, 31) else day).run(55)
    assert sum(each.units for each in voyage.alerts("written_off").values()) == sum(voyage.of("ship", 28, 30))
    assert max(voyage.alerts()) < 34


def test_express_bridges_a_stop():
    voyage = Voyage(WITH_EXPRESS, port=stopped(30, 46)).run(65)
    assert min(voyage.stock[30:]) > -DEMAND
    assert 10 * DEMAND < sum(voyage.of("express", 30)) < 20 * DEMAND
    assert not gave_up(voyage)


def test_a_dead_portal_is_no_stop_once_its_goods_turn_up():
    voyage = Voyage(WITH_EXPRESS, dead={"sea": range(30, 37)}).run(55)
    assert max(voyage.alerts()) <= 30 + AT_SEA + 1
    assert sum(voyage.of("express", 30)) < 4 * DEMAND
    assert not gave_up(voyage)


@pytest.mark.parametrize("learn", [True, False])
@pytest.mark.parametrize(("leg", "where"), [("port", "port"), ("supply", "supplier")])
def test_a_stoppage_that_is_told_ahead_is_stocked_up_for(leg, where, learn):
    voyage = Voyage(VOYAGE.but(policy={"learn": learn}), **{where: stopped(30, 40)}).run(15)
    voyage.books.tell(stoppage(leg, 30, 40)).crash()
    assert max(voyage.run(55).of("order")[15:30]) > 8 * DEMAND
    assert min(voyage.stock[25:]) > -2 * DEMAND
    assert not gave_up(voyage)


def test_express_is_ordered_for_throughout_a_stoppage():
    voyage = Voyage(WITH_EXPRESS, port=stopped(15, 40)).run(15)
    voyage.books.tell(stoppage("port", 15, 40))
    assert min(voyage.run(50).stock) > -DEMAND
    assert "none" not in voyage.of("order_up_to")


def test_stores_share_a_leg_on_any_number_of_partitions_and_across_snapshots():
    own = {0: {"supply": {"lead_time": 5}}, 3: {"supply": {"lead_time": 6}}}  # they still pool the road
    products = [{"id": f"P{n}", "gtin": gtin(n), "demand": 2} | own.get(n, {}) for n in range(PRODUCTS)]
    chain = network(*"abc", policy={"learn": True}, products=products).build()
    goods = RunningNetwork(1, stopped=range(24, 36))
    one, three, events = Books(chain), Books(chain, partitions=3), goods.opening()
    for day in range(44):
        for books in (one, three.crash() if day % 10 == 9 else three):
            books.tell(events).decide(day)
        decisions = [one.decisions[f"P{n}", day] for n in range(PRODUCTS)]
        goods.check(decisions)
        events = goods.day(day, decisions, "abc") + [stoppage("road", 24, 36)] * (day == 31)
    texts = [{key: each.model_dump_json() for key, each in books.decisions.items()} for books in (one, three)]
    assert texts[0] == texts[1] and goods.by_express
    for day, state in ((29, "stopped"), (33, "closed")):
        for decision in (one.decisions[f"P{n}", day] for n in range(PRODUCTS)):
            held = decision.position.installations["road"]
            alerts = [(each.leg, each.state, each.units) for each in decision.alerts]
            assert alerts == [("road", state, held)] * bool(held)


def test_an_express_lane_that_is_no_faster_gets_a_warning_and_no_goods():
    chain = WITH_EXPRESS.but(express={"lead_time": LEAD_TIME})
    assert "express.lead_time" in [each.key for each in lint(chain.build(), [], 0)]
    assert "express.lead_time" not in [each.key for each in lint(WITH_EXPRESS.build(), [], 0)]
    assert not any(Voyage(chain, port=stopped(12, 30)).run(24).of("express"))


def test_a_stoppage_can_be_retracted():
    voyage = Voyage().run(12)
    voyage.books.tell(stoppage("port", 12, 40))
    alert = voyage.run(13).alerts()[12]
    assert (alert.leg, alert.state, alert.since, alert.until) == ("port", "closed", 12, 40)
    voyage.books.tell(event("retract", 12, id="strike"))
    assert list(voyage.run(15).alerts()) == [12]


@pytest.mark.parametrize(
    ("faulty", "may_confirm", "cause"),
    [
        (stoppage("port", 9, 9), True, "until: a stoppage must end after its time"),
        (stoppage("port", 9, 400), True, "within 366 days"),
        (stoppage("port", 9, 12) | {"until": "soon"}, True, "until: "),
        (stoppage("harbour", 9, 12), True, "no installation or reader 'harbour'"),
        (stoppage("express", 9, 12), True, "leg: to close the express lane"),
        (stoppage("port", 9, 12), False, "needs the planner's credential"),
    ],
)
def test_a_faulty_stoppage_is_set_aside_with_its_cause(faulty, may_confirm, cause):
    origin = Origin("planner", may_confirm=may_confirm)
    (result,) = Ingestor(WITH_EXPRESS.build()).ingest(json.dumps(faulty).encode(), origin)
    assert not len(result.records) and cause in str(result.rejects[0])
