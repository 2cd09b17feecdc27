"""Seeded stories with repeats, delays, reordering, and a crash and restore at any step."""

import random

import pytest

from tests.core.plain_ledger import INSIDE, PLACES, PlainLedger
from tests.support.books import (
    SECOND,
    Books,
    case,
    chain,
    confirm,
    count,
    event,
    item,
    pack,
    pallet,
    read,
    receipt,
    sale,
    unpack,
)

DAYS = 30


def plain_story(rng):
    """(day, event) pairs that the plain ledger understands: passages are minutes apart."""
    story = []
    for number, minute in enumerate(sorted(rng.sample(range(-200, DAYS * 288), 500))):
        day, place, tag = minute / 288, rng.choice(PLACES), rng.randrange(number // 4, number // 4 + 15)
        box = pallet(rng.randrange(3))
        makers = [
            [read(day, rng.choice([*PLACES, *INSIDE]), tag)],
            [read(day, place, box)],
            [read(day, "plant", tag), pack(day + 60 * SECOND, box, tag)],
            [unpack(day, box)],
            [sale(day, rng.randint(-1, 9), id=str(number))],
            [receipt(day, place, rng.randint(0, 12), id=str(number))],
            [count(day, place, rng.randint(0, 9))],
        ]
        story += [(day, each) for each in rng.choices(makers, [20, 3, 4, 1, 6, 4, 1])[0]]
    return story


def wild_story(rng, products):
    """Everything at once, with many events within seconds of each other."""

    def tag():
        kind = rng.choice([item, item, item, case])
        return kind(rng.randrange(25), rng.randrange(products))

    story = []
    for number in range(900):
        day = rng.randrange(-4, DAYS * 4) / 4 + rng.randint(-40, 40) * SECOND
        product, place, units = f"P{rng.randrange(products)}", rng.choice(PLACES), rng.randint(0, 15)
        box = rng.choice([pallet(rng.randrange(4)), case(rng.randrange(25), rng.randrange(products))])
        signal = rng.choice([{}, {"rssi": -rng.randint(30, 70)}, {"id": f"e{number}"}])
        makers = [
            read(day, rng.choice([*PLACES, *INSIDE, "till"]), rng.choice([tag(), tag(), box]), **signal),
            pack(
                day,
                box,
                *{tag()} - {box},
                pallet(rng.randrange(4, 6)),
                (product, units),
                observed=rng.random() < 0.2,
            ),
            unpack(day, box, *rng.choice([(), (tag(), (product, units))])),
            sale(day, units - 2, product, id=str(rng.randrange(400))),
            receipt(day, place, units, product, id=str(number)),
            count(day, place, units, product),
            confirm(day, int(day) + rng.randint(-3, 1), product, ship=units, order=rng.randint(0, 30)),
            event("retract", day, id=f"e{rng.randrange(900)}"),
        ]
        story.append((day, rng.choices(makers, [30, 3, 1, 6, 3, 2, 2, 1])[0]))
    return story


def arrivals(rng, story, delay):
    """By the period before which they arrive; some come twice."""
    by_period = [[] for _ in range(DAYS + 1)]
    for day, each in story:
        for _ in range(rng.choice([1, 1, 1, 2])):
            by_period[min(max(int(day + rng.choice([0, 0, 0, rng.uniform(-2, delay)])) + 1, 0), DAYS)].append(
                each
            )
    return by_period


def run(books, by_period, rng=None):
    for period, events in enumerate(by_period):
        events = rng.sample(events, len(events)) if rng else events
        while events:
            size = rng.randint(1, 20) if rng else len(events)
            books.tell(events[:size])
            events = events[size:]
            if rng and rng.random() < 0.2:
                books.crash()
        books.decide(period)
    return {key: decision.model_dump_json() for key, decision in books.decisions.items()}


@pytest.mark.parametrize("seed", range(8))
def test_every_position_is_what_the_events_so_far_give_in_time_order(seed):
    rng = random.Random(seed)
    by_period = arrivals(rng, plain_story(rng), delay=12)
    books = Books(chain(policy={"follow": "assumed"}))
    run(books, by_period, rng)
    decisions = [books.decide(period) for period in range(DAYS + 1)]
    for period, decision in enumerate(decisions):
        known = list({str(each): each for events in by_period[: period + 1] for each in events}.values())
        expected = PlainLedger().position(known, decisions, period)
        assert decision.position.model_dump(include=set(expected)) == expected, period


@pytest.mark.parametrize("seed", range(6))
def test_batching_order_crashes_and_partitions_change_no_byte(seed):
    rng = random.Random(seed)
    blind = {"store": {"readers": []}, "plant": {"readers": ["plant"] * (seed % 2)}} if seed > 3 else {}
    settings = chain(
        5, blind, policy={"follow": "assumed", "learn": seed % 3 > 0}, calendar={"corrections": "6d"}
    )
    heard = {reader for each in settings.installations for reader in each.all_readers}
    story = [(day, each) for day, each in wild_story(rng, 5) if each.get("reader", "road") in heard]
    by_period = arrivals(rng, story, delay=12)
    assert run(Books(settings, partitions=3), by_period, rng) == run(Books(settings), by_period)


@pytest.mark.parametrize("seed", range(4))
def test_late_events_leave_no_trace_once_they_are_in(seed):
    rng = random.Random(seed)
    story = [(day, each) for day, each in wild_story(rng, 3) if each["type"] not in ("retract", "sale")]
    late, prompt = Books(chain(3)), Books(chain(3)).tell([each for _, each in story])
    run(late, arrivals(rng, story, delay=9), rng)
    for product in ("P0", "P1", "P2"):
        assert late.decide(DAYS, product).position == prompt.decide(DAYS, product).position
