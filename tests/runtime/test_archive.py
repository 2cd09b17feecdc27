"""The store behind the routes."""

import json

import msgspec
import pytest

from streams.feeds.decoded import Reject
from streams.runtime import archive as archive_module
from streams.runtime.archive import Archive
from tests.support.resources import connected
from tests.support.small_chain import time_of


@pytest.fixture
def archive(tmp_path):
    with connected(Archive(tmp_path / "archive.sqlite")) as archive:
        yield archive


def decision(period, product="APPLE", ship=0):
    return json.dumps(
        {"product": product, "period": period, "starts": time_of(period), "ship": ship}
    ).encode()


def test_the_first_version_of_a_decision_stands(archive):
    archive.add_decisions([decision(0)])
    assert archive.add_decisions([decision(0)]) == []
    assert [each.body for each in archive.add_decisions([decision(0, ship=9)])] == [decision(0)]
    assert [each.body for each in archive.decisions()] == [decision(0)]


def test_decisions_and_marks_go_in_together_or_not_at_all(archive):
    with pytest.raises(msgspec.DecodeError):
        archive.add_decisions([decision(0), b"{}"], {"offset": 2})
    assert archive.decisions() == [] and "offset" not in archive.marks()


def test_decisions_are_kept_for_400_days(archive):
    archive.add_decisions([decision(0, "GONE"), *map(decision, range(400))])
    archive.add_decisions([decision(400)])
    assert len(archive.decisions()) == 402
    archive.add_decisions([decision(401)])
    assert [each.period for each in archive.decisions()] == [*range(1, 402)]
    assert [(each.product, each.period) for each in archive.latest()] == [("APPLE", 401)]


def test_a_partition_that_lags_is_followed_in_the_order_of_arrival(archive):
    archive.add_decisions([decision(0), decision(1)])
    reached = archive.last_arrival()
    archive.add_decisions([decision(0, "PEAR")])
    assert [each.product for each in archive.arrivals(reached)] == ["PEAR"]
    assert [each.period for each in archive.latest()] == [1, 0]


def test_a_flood_of_one_reason_pushes_out_only_its_own_oldest(archive, monkeypatch):
    monkeypatch.setattr(archive_module, "REJECT_BYTES", 20_000)
    archive.add_rejects([Reject("unknown_product", "KIWI", "sales.csv, line 2", b"row")], time=0)
    for line in range(100):
        archive.add_rejects([Reject("unknown_reader", "attic", f"line {line}", bytes(1000))], time=line)
    counts = archive.reject_counts()
    assert counts["unknown_product"] == 1 and 15 <= counts["unknown_reader"] <= 20
    assert archive.rejects(newest_first=True, limit=1)[0].reject.origin == "line 99"


def test_a_reject_is_kept_once_whatever_its_text(archive):
    reject = Reject("bad_event", "half a pair: \ud800", "caf\udce9.csv", b"\xff\x00", "\ud800")
    archive.add_rejects([reject, reject], time=0)
    (kept,) = archive.rejects()
    archive.add_rejects([kept.reject], time=1)
    assert [each.reject.raw for each in archive.rejects()] == [b"\xff\x00"]
