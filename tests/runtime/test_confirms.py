"""The archive's confirms, held to what the ledger books."""

import json
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from streams.core import log
from streams.core.core import Core
from streams.records import CONFIRM_ORDER, CONFIRM_SHIP, READER_RETRACT, RECORD, RETRACT, key_of
from streams.runtime.archive import Archive
from streams.runtime.confirms import SCHEMA
from tests.support import books
from tests.support.resources import connected
from tests.support.service import Embedded
from tests.support.small_chain import time_of

CHAIN = books.chain(products=2)
HOUR = 3600 * 10**6


def record(kind, hour, name=None, product=None, period=0, quantity=0):
    made = np.zeros(1, RECORD)
    made["kind"], made["time"] = kind, CHAIN.calendar.start_of(0) + hour * HOUR
    made["ref"], made["product"] = key_of(name) if name else 0, key_of(product) if product else 0
    made["tag"], made["quantity"] = period % 2**64, quantity
    return made


def order(quantity, hour, name=None):
    return record(CONFIRM_ORDER, hour, name, "P0", 0, quantity)


def shown(archive):
    return [each.quantity for each in archive.confirms()]


@pytest.fixture
def archive(tmp_path):
    with connected(Archive(tmp_path / "archive.sqlite")) as archive:
        yield archive


def story(chance):
    """Few ids and few times, so that they clash. Each period has two digits of its own in a total."""
    names = [f"PO-{chance.randrange(1000)}" for _ in range(5)]
    events = [record(RETRACT, 1, name) for name in chance.sample(names, chance.randrange(4))]
    events += [record(READER_RETRACT, 1, name) for name in chance.sample(names, 2)]
    for _ in range(chance.randint(5, 60)):
        kind, period = chance.choice((CONFIRM_ORDER, CONFIRM_SHIP)), chance.randint(-1, 2)
        hour, name = chance.choice((1, 2, 30, 60)), chance.choice([None, *names])
        quantity = chance.randrange(100) * 100 ** (period + 1)
        events.append(record(kind, hour, name, chance.choice(("P0", "P1")), period, quantity))
    events += chance.choices(events, k=5)
    chance.shuffle(events)
    return events


@pytest.mark.parametrize("seed", range(40))
def test_the_archive_shows_what_the_ledger_books_in_any_order_of_arrival(archive, seed):
    chance, core = random.Random(seed), Core()
    events = story(chance)
    core.append(log.chain_change(CHAIN, 0))
    for index, event in enumerate(events):
        core.append(log.Batch(event))
        core.append(log.Close(3 * index // len(events)))
        list(core.closes())
    core.append(log.Close(3))
    (closed,) = core.closes()

    chance.shuffle(events)
    for some in np.array_split(np.concatenate(events), chance.randint(1, 10)):
        archive.add_confirms(some)

    for decision in closed.decisions:
        confirms = archive.confirms(product=decision.product)
        totals = [
            sum(each.quantity for each in confirms if each.kind == kind)
            for kind in (CONFIRM_ORDER, CONFIRM_SHIP)
        ]
        assert totals == [decision.position.on_order, decision.position.to_ship]


def test_a_retraction_is_kept_as_long_as_the_decisions_of_its_time(archive):
    def decide(period):
        starts = time_of(period)
        archive.add_decisions([json.dumps({"product": "P0", "period": period, "starts": starts}).encode()])

    archive.add_confirms(record(RETRACT, 1, "PO-7"))
    for period, expected in ((-1, []), (400, []), (801, [40])):
        decide(period)
        archive.add_confirms(record(CONFIRM_ORDER, 24 * period, "PO-7", "P0", period, 40))
        assert shown(archive) == expected


def back_to_version_1(path, *confirms):
    """With rows as that version kept them: every confirm that came after its retraction, if it had one."""
    with closing(sqlite3.connect(path)) as sql, sql:
        sql.executescript(
            f"DROP TABLE retractions; DROP TABLE actions; DROP TABLE confirms; {SCHEMA};"
            "DELETE FROM marks WHERE name = 'confirms'; PRAGMA user_version = 1"
        )
        for each in confirms:
            row = [int(each[field].astype("i8")[0]) for field in ("tag", "product", "kind", "time")]
            row += [int(each["quantity"][0]), int(each["ref"].astype("i8")[0])]
            sql.execute("INSERT INTO confirms VALUES (?, ?, ?, ?, ?, ?)", row)


def test_version_1_shows_the_earliest_of_an_id_and_reads_the_confirms_topic_again(tmp_path):
    path = tmp_path / "topics.sqlite"
    with connected(Archive(path)) as archive:
        archive.set_marks({"id/confirms/0": 5, "id/decisions/0": 7})
    back_to_version_1(path, order(40, 1, "PO-7"), order(0, 2, "PO-7"))

    with connected(Archive(path)) as archive:
        assert shown(archive) == [40]
        assert archive.marks().keys() == {"identity", "id/decisions/0"}
        archive.set_marks({"id/confirms/0": 5})
    with connected(Archive(path)) as archive:
        assert archive.marks()["id/confirms/0"] == 5


def test_version_1_learns_the_retractions_that_the_log_still_holds(chain, data):
    with Embedded(chain, data) as service:
        service.post({"type": "retract", "time": time_of(0.1), "id": "PO-8"})
        service.post(
            [books.confirm(0.1, 0, "APPLE", order=25, id="PO-8"), books.confirm(0.1, 0, "APPLE", ship=3)]
        )
        service.close(1)
    back_to_version_1(data / "archive.sqlite", record(CONFIRM_ORDER, 2, "PO-8", "APPLE", 0, 25))

    with Embedded(chain, data) as service:
        assert shown(service.gateway.archive) == [3]
