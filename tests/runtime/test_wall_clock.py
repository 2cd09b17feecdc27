"""Periods that close by themselves, and what an operator scrapes meanwhile."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.books import read
from tests.support.chains import wall_clock
from tests.support.service import Embedded
from tests.support.small_chain import tag, write_chain
from tests.support.waiting import eventually


def periods(service):
    return [each["period"] for each in service.listing("/v1/decisions?product=APPLE")]


def test_periods_close_after_the_grace_with_nothing_arriving_and_an_outage_is_made_up(tmp_path, data):
    calendar = wall_clock(period=0.2, grace=0.3)
    start = calendar["start"]
    chain = write_chain(tmp_path, calendar=calendar)
    with Embedded(chain, data) as service:

        def three_are_decided_and_none_early():
            decided = periods(service)
            assert not decided or time.time() >= start.timestamp() + 0.2 * decided[-1] + 0.3
            return len(decided) >= 3

        eventually(three_are_decided_and_none_early)
        service.post(read(0, "door", tag(1), time=datetime.now(UTC).isoformat()))
        before = service.decisions()
    missed = int((time.time() - start.timestamp()) / 0.2) + 5
    eventually(lambda: time.time() > start.timestamp() + 0.2 * missed)
    with Embedded(chain, data) as service:
        eventually(lambda: periods(service)[-1] > missed)
        after = service.request("/v1/decisions/feed").json()
        assert service.metric("slapship_last_period_decided") >= missed
        assert service.metric("slapship_next_decision_timestamp_seconds") > start.timestamp() + 0.2 * missed
    assert after[: len(before)] == before
    assert [each["period"] - after[0]["period"] for each in after[::2]] == [*range(len(after) // 2)]
    assert after[-2]["position"]["installations"]["store"] == 1


def test_a_period_that_has_not_started_cannot_be_closed(tmp_path, data):
    calendar = wall_clock(period=3600, grace=1800, started_ago=3700)
    with Embedded(write_chain(tmp_path, calendar=calendar), data) as service:
        refusal = service.request("/v1/close", {"through": 2})
        assert refusal.status == 409 and 'clock = "manual"' in refusal.json()["detail"]
        service.close(1)  # though its grace has not passed
        assert periods(service) == [1]


def test_a_new_service_books_no_decision_for_periods_that_are_over(tmp_path, data):
    calendar = wall_clock(period=1000, grace=0, started_ago=81_500)
    with Embedded(write_chain(tmp_path, calendar=calendar), data) as service:
        assert eventually(lambda: periods(service)) == [81]


def test_reader_health_shows_silence_and_wrong_clocks(tmp_path, data):
    calendar = wall_clock(period=3600, grace=0)
    webhook = {"kind": "webhook", "reader": "door", "silence": "0.5s"}
    with Embedded(write_chain(tmp_path, calendar=calendar, connections=[webhook]), data) as service:

        def is_heard():
            service.post(read(0, "door", tag(1), time=(datetime.now(UTC) + timedelta(hours=6)).isoformat()))
            return service.metric("slapship_connection_up", connection="door") == 1

        eventually(is_heard)
        readers = {each["reader"]: each for each in service.listing("/v1/readers")}
        assert readers["door"]["clock_wrong"] and readers["door"]["installations"] == ["store"]
        assert readers["gate"]["last_read"] is None
        assert service.metric("slapship_reader_clock_offset_seconds") == pytest.approx(6 * 3600, abs=60)
        last_read = "slapship_reader_last_read_timestamp_seconds"
        assert service.metric(last_read, reader="door") == pytest.approx(time.time(), abs=60)
        assert service.metric(last_read, reader="gate") == 0
        eventually(lambda: service.metric("slapship_connection_up") == 0)
        assert "nothing heard" in service.listing("/v1/connections")[0]["detail"]
