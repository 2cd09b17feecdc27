import struct
import zlib

import numpy as np
import pytest

from schemas import Chain
from streams.core import log, snapshot
from streams.core.compatibility import incompatibility
from streams.core.core import Core
from streams.planning import structs
from streams.records import CHECKOUT, COUNT, PORTAL, RECORD, RETRACT, key_of
from tests.support.books import Books, chain, count, read, sale, told


def edited(settings, **changes):
    return Chain.model_validate(settings.model_dump(exclude_unset=True) | changes)


def test_each_product_gets_one_decision_per_period_however_often_it_is_closed():
    core = Core()
    messages = log.ChainChange(chain(2), 0), log.Close(1), log.Close(1), log.Close(0), log.Close(2)
    decided = []
    for message in messages:
        core.append(message)
        decided += [(each.period, each.product) for closed in core.closes() for each in closed.decisions]
    assert decided == [(period, product) for period in range(3) for product in ("P0", "P1")]


def test_the_first_adoption_names_the_first_period():
    core = Core()
    core.append(log.ChainChange(chain(), 1000))
    core.append(log.Close(1001))
    assert [closed.period for closed in core.closes()] == [1000, 1001]


def test_a_changed_chain_applies_from_its_period():
    books = told(count(-1, "store", 3))
    books.adopt(chain(2, costs={"shortage": 400}), 3)
    levels = [books.crash().decide(period).ship_up_to for period in range(5)]
    assert levels[0] == levels[2] < levels[3] == levels[4]
    assert [period for product, period in books.decisions if product == "P1"] == [3, 4]


def test_a_product_that_is_taken_out_and_put_back_has_kept_its_stock():
    books = told(count(-1, "store", 9, "P1"), products=2).tell(sale(5.5, 2, "P1"))
    books.adopt(chain(1), 1)
    books.decide(30)
    books.adopt(chain(2), 31)
    assert books.at(31, "P1") == {"store": 7}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"calendar": {"start": "2026-03-03T00:00:00"}}, "calendar.start"),
        ({"calendar": {"start": "2026-03-02T00:00:00", "period": "1h"}}, "calendar.period"),
        ({"calendar": {"start": "2026-03-02T00:00:00", "timezone": "Asia/Tokyo"}}, "calendar.timezone"),
        ({"installations": [{"name": "plant", "main": True}, {"name": "store"}]}, "installations"),
        ({"products": [{"id": "new", "gtin": chain().products[0].gtin, "demand": 1}]}, "had the id 'P0'"),
    ],
)
def test_a_change_that_the_books_cannot_follow_is_refused(changes, cause):
    assert cause in incompatibility(chain(), edited(chain(), **changes))
    with pytest.raises(log.Unreadable, match="cannot follow"):
        told().adopt(edited(chain(), **changes), 1)


def test_a_close_waits_for_the_other_partitions_and_holds_back_what_follows_it():
    settings = chain(4, policy={"learn": True})
    books, together = Books(settings, partitions=2), Books(settings)
    books.append(0, log.Close(3))
    books.append(1, log.Close(0))
    assert (books.cores[0].waiting, books.cores[0].next_period) == (True, 2)
    mine = books.cores[0].chain.products[0].id
    books.tell(sale(0.5, 4, mine)).crash()
    assert (books.at(3, mine), books.at(4, mine)) == (together.at(3, mine), {"store": -4})


def test_a_published_decision_is_the_one_that_is_carried_out():
    books = told(policy={"follow": "assumed"})
    other = told().decide(0).model_copy(update={"order": 1})
    books.cores[0].published["P0", 0] = structs.decode(other.model_dump_json())
    assert books.at(1) == {"on_order": 1}


@pytest.mark.parametrize("fault", [{"kind": 99}, {"place": 5}, {"quantity": -1}, {"time": 2**62}])
def test_a_poison_batch_changes_nothing(fault):
    books, records = told(read(0.5, "road", 1)), np.zeros(2, RECORD)
    records["kind"], records["tag"] = PORTAL, 7
    for name, value in fault.items():
        records[name][1] = value
    with pytest.raises(log.Unreadable, match="record 1"):
        books.append(0, log.Batch(records))
    assert books.at(1) == {"road": 1}


@pytest.mark.parametrize(
    "data", [b"", b"{}", b'{"type": "read"}', b"\1\1\0\0\0\0\0\0abc", b"\1\3" + bytes(20)]
)
def test_what_is_no_log_message_is_unreadable(data):
    with pytest.raises(log.Unreadable):
        log.decode(data)


def test_a_later_releases_formats_are_refused_not_skipped():
    image = bytearray(b"".join(told().cores[0].snapshot()))
    image[8] = snapshot.VERSION + 1
    with pytest.raises(log.TooNew):
        Core.restore([bytes(image)])
    with pytest.raises(log.TooNew):
        log.decode(bytes([log.VERSION + 1]) + log.encode(log.Close(1))[1:])


def test_damage_anywhere_in_a_snapshot_is_noticed():
    books = told(read(0.5, "road", 1), sale(0.5, 1))
    books.decide(2)
    image = b"".join(books.cores[0].snapshot())
    for at in range(12, len(image), 7):
        for damaged in (image[:at], image[:at] + bytes([image[at] ^ 4]) + image[at + 1 :]):
            with pytest.raises(log.Unreadable):
                Core.restore([damaged])


def test_a_change_to_what_a_snapshot_holds_has_a_new_version():
    """If this fails, freeze the old dtypes in an upgrade step like snapshot_v1, then add the new version."""
    layouts = snapshot.POOL, snapshot.LEDGER, snapshot.CONTAINERS, snapshot.REPORTS, snapshot.PRODUCT
    layouts += snapshot.DECLARATIONS, {"shelves": snapshot.SHELVES, "weeks": snapshot.WEEKS}
    stored = [(name, each.dtype.descr, each.compressed) for part in layouts for name, each in part.items()]
    assert zlib.crc32(repr(stored).encode()) == {2: 275514811}[snapshot.VERSION]


def test_a_checkout_read_that_comes_ahead_of_the_first_chain_counts():
    core, settings, records = Core(), chain(), np.zeros(2, RECORD)
    records["time"], records["product"], records["place"] = settings.calendar.start_of(0), key_of("P0"), 4
    records["tag"], records["kind"], records["quantity"] = (0, 7), (COUNT, CHECKOUT), (5, 0)
    records["time"][1] += 1
    for message in (log.Batch(records), log.ChainChange(settings, 0), log.Close(1)):
        core.append(message)
    *_, last = core.closes()
    assert last.decisions[0].position.installations["store"] == 4


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_versions_batch_is_read_as_todays(version):
    record = struct.pack("<q4QihBB", 5, 6, 7, 8, 9, -10, -11, 200, RETRACT)
    (read_back,) = log.decode(bytes([version, 1]) + bytes(6) + record).records.tolist()
    assert read_back == (5, 6, 7, 8, 9, -10, -11, 200, RETRACT, 0, 0)
