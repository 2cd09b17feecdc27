from datetime import UTC, datetime

import pytest

from streams.feeds.times import parse_time

MOMENT = datetime(2026, 3, 2, 9, 30, 0, 123000, UTC)


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-02T09:30:00.123Z",
        "2026-03-02t09:30:00.123z",
        "2026-03-02T09:30:00.123000999Z",
        "2026-03-02T03:30:00.123-0600",
        "2026-03-02T06:30:00.1230000-03:00",
        "2026-03-02 09:30:00,123+00",
        "2026-03-02 09:30:00.123 UTC",
        "2026-03-02 10:30:00.123 +01:00",
        "2026/3/2 9:30:00.123 AM GMT",
        "20260302T093000.123Z",
        1772443800.123,
        "1772443800,123",
        1772443800123,
        "1772443800123000",
        1772443800123000456,
    ],
)
def test_spellings_of_one_instant(value):
    assert parse_time(value) == MOMENT


@pytest.mark.parametrize(
    "value",
    ["2026-03-02T21:30", "2026-03-02-21:30:00", "2026/03/02 9:30 pm", "2026.03.02 21:30", "20260302213000"],
)
def test_a_time_without_an_offset_stays_naive(value):
    assert parse_time(value) == datetime(2026, 3, 2, 21, 30)


def test_a_leap_second_stays_in_its_day():
    assert parse_time("2016-12-31T23:59:60Z") == datetime(2016, 12, 31, 23, 59, 59, tzinfo=UTC)


@pytest.mark.parametrize("uptime", [2944282.049, 2944282049, 2944282049000, 0])
def test_time_since_boot_in_any_unit_is_not_taken_for_a_date(uptime):
    assert parse_time(uptime).year == 1970


@pytest.mark.parametrize(
    "value", ["", "yesterday", "03/04/2026", "2026-02-30T00:00:00Z", "2026-03-02T25:00", -5, 1e99, True, [1]]
)
def test_what_is_no_time_is_refused(value):
    with pytest.raises(ValueError, match="time"):
        parse_time(value)
