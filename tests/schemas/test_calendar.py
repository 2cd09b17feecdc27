import random
from datetime import datetime

import pytest

from schemas.calendar import Calendar, moment_of

HOUR = 3600 * 10**6


def chicago(period, start="2026-03-07T00:00:00", **more):
    return Calendar.model_validate({"start": start, "timezone": "America/Chicago", "period": period, **more})


def test_days_follow_the_local_clock_and_hours_do_not():
    assert chicago("1d").start_of(2) - chicago("1d").start_of(1) == 23 * HOUR
    assert chicago("1w").start_of(1) - chicago("1w").start_of(0) == 167 * HOUR
    assert chicago("24h").start_of(2) - chicago("24h").start_of(1) == 24 * HOUR


def test_a_start_with_an_offset_is_that_instant():
    assert (
        moment_of(chicago("1d", "2026-03-07T06:00:00Z").start_of(2)).isoformat()
        == "2026-03-09T05:00:00+00:00"
    )


def test_a_time_without_an_offset_is_local():
    assert chicago("1d").instant(datetime(2026, 3, 9)) == chicago("1d").start_of(2)


@pytest.mark.parametrize("period", ["1s", "15m", "24h", "1d", "3d", "1w"])
@pytest.mark.parametrize("start", ["2026-03-07T02:30:00", "2026-10-31T01:30:00"])
def test_every_instant_lies_in_its_period_also_after_a_round_trip(period, start):
    calendar, rng = chicago(period, start), random.Random(0)
    stored = Calendar.model_validate_json(calendar.model_dump_json())
    for _ in range(100):
        number = rng.choice([-1, 0, 1, 2, rng.randint(-500, 500)])
        assert calendar.period_at(stored.start_of(number)) == number
        assert calendar.period_at(stored.start_of(number) - 1) == number - 1


def test_short_periods_get_a_short_grace_unless_one_is_set():
    assert [chicago(period).wait.total_seconds() for period in ("1d", "1s")] == [600, 0.1]
    assert chicago("1s", grace="0s").wait.total_seconds() == 0
