import random

import pytest

from tests.support.books import Books, chain, confirm, count, event, pack, pallet, read, receipt, sale

PRODUCTS, WRONG = 3, 999


def total(day, quantity, product="P0", **more):
    return sale(day, quantity, product, covers={"total": True}, **more)


def any_event(rng, today):
    """Few ids, tags and times, so that events often repeat, replace or retract each other."""
    day, number = today - rng.choice([0.25, 0.5, 1.5, 2.5]), rng.randrange(PRODUCTS)
    product, units, name = f"P{number}", rng.randrange(1, 30), f"id {rng.randrange(12)} of {today // 3}"
    return rng.choice(
        [
            sale(day, units, product, id=name),
            total(day, units, product),
            total(day, units, product),
            receipt(day, "store", units, product, id=name),
            count(day, rng.choice(["plant", "store"]), units, product),
            confirm(day, today - rng.randrange(-1, 3), product, ship=units, order=units),
            read(day, rng.choice(["plant", "road", "store", "till"]), rng.randrange(20)),
            read(day, rng.choice(["plant", "road", "store"]), pallet(rng.randrange(3))),
            read(day, "dc", rng.randrange(20), id=name),
            pack(day, pallet(rng.randrange(3)), rng.randrange(20), (product, units), id=name),
            event("round", day, installation="store"),
            event("retract", day, id=name),
        ]
    )


def figures(books, period):
    """Alerts and `why` may speak of the decision before, which the wrong file did change."""
    decisions = [books.decide(period, f"P{number}") for number in range(PRODUCTS)]
    return [(each.position, each.ship, each.order, each.why.demand) for each in decisions]


@pytest.mark.parametrize("seed", [0, 1, 2, 9, 55])
def test_after_an_undo_the_books_are_those_of_a_core_that_never_got_the_upload(seed):
    rng, settings = random.Random(seed), chain(PRODUCTS, calendar={"corrections": "8d"})
    clean, misled = Books(settings), Books(settings, partitions=1 + seed % 2)
    wrong_on = rng.randrange(1, 14)
    undone_on = wrong_on + rng.randrange(5)
    for day in range(22):
        for number in range(4):
            events = [any_event(rng, day) for _ in range(5)]
            clean.tell(events).crash()
            misled.deliveries = clean.deliveries - 1
            misled.tell(events, upload=rng.choice([0, 0, 1000 + 4 * day + number])).crash()
            if (day, number) == (wrong_on, 1):
                wrong = events[:2] + [any_event(rng, day) for _ in range(25)]
                misled.tell(wrong, upload=WRONG).crash()
            if (day, number) == (undone_on, 2):
                misled.undo(WRONG).tell(wrong, upload=WRONG)  # as a broker may deliver it again
        expected, found = figures(clean, day), figures(misled, day)
        assert found == expected or wrong_on <= day < undone_on, day


def test_a_total_that_an_upload_replaced_in_a_final_period_stands_again():
    books = Books(chain()).tell(count(-1, "store", 100), total(0.5, 7))
    books.decide(30)
    books.tell(total(0.5, 9)).tell(total(0.5, 70), upload=WRONG).crash().undo(WRONG)
    assert books.at(31) == {"store": 91}
    assert books.tell(total(0.5, 8), upload=1).at(32) == {"store": 92}


def test_an_upload_that_is_partly_final_loses_its_open_events():
    books = Books(chain()).tell(count(-1, "store", 100)).tell(sale(0.5, 1), sale(9.5, 20), upload=WRONG)
    assert books.at(20) == {"store": 79}
    assert books.undo(WRONG).at(21) == {"store": 99}


def test_nothing_is_kept_once_the_uploads_are_final():
    books = Books(chain()).tell(sale(0.5, 1), read(0.5, "store", 1), upload=1).tell(sale(3.5, 1))
    books.decide(15)
    assert books.cores[0].state().uploads.kept == []


def learners(closes_between):
    rng, settings = random.Random(1), chain(PRODUCTS, policy={"learn": True})
    clean, misled = Books(settings), Books(settings, partitions=2)
    for day in range(41 + closes_between):
        events = [sale(day - 0.5, rng.randrange(2, 9), f"P{n}", id=f"{day}") for n in range(PRODUCTS)]
        events += [count(day - 0.1, "store", 500, f"P{n}") for n in range(PRODUCTS) if day == 0]
        if day == 40:
            misled.tell([sale(day - ago - 0.6, 60, id=f"{day - ago}") for ago in range(7)], upload=WRONG)
        for books in (clean, misled):
            books.tell(events, upload=1 + day).decide(min(day, 39 + closes_between))
    misled.undo(WRONG)
    return clean, misled, 40 + closes_between


def test_with_learning_on_an_undo_before_the_close_leaves_no_trace():
    clean, misled, period = learners(0)
    assert misled.decide(period) == clean.decide(period)


def test_what_was_learned_from_an_upload_goes_with_it():
    clean, misled, period = learners(3)
    assert misled.decisions["P0", period - 1].why.demand > 4 * clean.decisions["P0", period - 1].why.demand
    for (position, *_, demand), (found, *_, foreseen) in zip(
        figures(clean, period), figures(misled, period), strict=True
    ):
        assert found == position and foreseen == pytest.approx(
            demand, rel=0.02
        )  # what peers tell is a close old
    assert figures(misled, period + 1) == figures(clean, period + 1)
