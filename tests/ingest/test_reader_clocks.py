"""Times here are seconds after noon: `stamps` by the reader's clock, `at` by ours."""

from datetime import timedelta

import pytest

from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import Payload
from tests.support.feeds import APPLE, NOON, chain, hex_read, ingest, instant, lines, sgtin96

HOUR = 3600
OFF = 6 * HOUR + 120


def moment(seconds):
    return NOON + timedelta(seconds=seconds)


def beat(stamp):
    return {"type": "heartbeat", "timestamp": moment(stamp).isoformat()}


def seconds(result):
    return [(time - instant(NOON)) / 1e6 for time in result.records["time"].tolist()]


class Reader:
    def __init__(self, queued=False):
        self.ingestor, self.origin = Ingestor(chain()), Origin("hook", "gate", queued=queued)

    def post(self, *records, at, sent=None):
        sent = None if sent is None else instant(moment(sent))
        result = ingest(lines(*records), self.origin, self.ingestor, arrived=instant(moment(at)), sent=sent)
        assert not result.rejects
        self.stats = result.readers["gate"]
        return seconds(result)

    def reads(self, *stamps, **when):
        return self.post(
            *(hex_read(None, sgtin96(APPLE, n), moment(s)) for n, s in enumerate(stamps)), **when
        )


@pytest.fixture
def reader():
    return Reader()


@pytest.mark.parametrize("stamp", ["2000-01-01T00:00:00Z", 2944282.049, "1970-01-01T00:00:07"])
def test_a_clock_that_was_never_set_counts_at_arrival_until_it_is(reader, stamp):
    assert reader.post(*[hex_read(time=stamp)] * 5, at=10) == [10] * 5
    assert reader.stats.clock_wrong and reader.stats.clock_offset < -800_000_000
    assert reader.reads(15, at=20) == [15]
    assert not reader.stats.clock_wrong


def test_a_right_clock_has_no_offset_to_show(reader):
    assert reader.reads(-2, -1, at=0) == [-2, -1]
    assert (reader.stats.clock_offset, reader.stats.clock_wrong) == (None, False)


def test_a_small_offset_shows_but_is_left_alone_and_then_forgotten(reader):
    assert reader.reads(13, 14, at=0) == [13, 14]
    assert (reader.stats.clock_offset, reader.stats.clock_wrong) == (14, False)
    reader.reads(HOUR, at=HOUR)
    assert reader.stats.clock_offset is None


def test_a_fast_clock_is_corrected_from_its_first_read(reader):
    assert reader.reads(*(OFF - age for age in range(5)), at=0) == [0, -1, -2, -3, -4]
    assert (reader.stats.clock_offset, reader.stats.clock_wrong) == (OFF, True)
    assert reader.reads(OFF + 9, at=10) == [9]


def test_a_fast_readers_backlog_keeps_its_true_times(reader):
    reader.reads(OFF, at=0)
    reader.reads(OFF + 10, at=10)
    assert reader.reads(OFF + HOUR, at=9 * HOUR) == [HOUR]
    assert reader.reads(OFF + 8 * HOUR, at=9 * HOUR + 1) == [8 * HOUR]


@pytest.mark.parametrize("offset", [OFF, -OFF])
def test_a_heartbeat_shows_a_wrong_clock_and_reads_show_that_it_was_mended(reader, offset):
    reader.post(beat(offset), at=0)
    assert (reader.stats.clock_offset, reader.stats.clock_wrong) == (offset, True)
    assert reader.reads(offset + 3, offset + 4, at=5) == [3, 4]
    assert reader.reads(99, at=100) == [99]
    assert not reader.stats.clock_wrong


def test_a_send_time_shows_a_slow_clock(reader):
    reader.post(at=0, sent=-OFF)
    assert reader.stats.clock_offset == -OFF
    assert Reader().reads(-OFF - 30, at=0, sent=-OFF) == [-30]


def test_old_reads_say_nothing_of_the_clock(reader):
    for arrival in range(0, 600, 60):
        assert reader.reads(arrival - OFF, at=arrival) == [arrival - OFF]
    assert reader.stats.clock_offset is None


def test_a_backlog_keeps_its_times_though_it_holds_heartbeats(reader):
    reader.post(beat(0), at=0)
    for step, stamp in enumerate(range(600, 6 * HOUR, 600)):
        assert reader.post(beat(stamp), hex_read(time=moment(stamp)), at=6 * HOUR + 2 * step) == [stamp]


def test_a_backlog_keeps_its_times_when_it_is_the_first_that_we_hear(reader):
    backlog = [
        each for stamp in (-6 * HOUR, -5 * HOUR) for each in (beat(stamp), hex_read(time=moment(stamp)))
    ]
    assert reader.post(*backlog, at=0) == [-6 * HOUR, -5 * HOUR]
    assert reader.post(beat(-HOUR), hex_read(time=moment(-HOUR)), at=2) == [-HOUR]


def status(stamp):
    return {"timestamp": moment(stamp).isoformat(), "inventoryStatusEvent": {"status": "running"}}


@pytest.mark.parametrize(("status", "brokered"), [(status, False), (beat, True)])
def test_a_heartbeat_that_waited_in_a_queue_needs_a_second_to_show_a_slow_clock(status, brokered):
    reader = Reader(queued=brokered)
    reader.post(status(-OFF), at=0)
    assert reader.reads(1 - OFF, at=1) == [1 - OFF]
    reader.post(status(60 - OFF), at=60)
    assert reader.reads(61 - OFF, at=61) == [61]


def test_a_backlog_that_drains_only_slowly_is_no_slow_clock(reader):
    reader.post(beat(0), at=0)
    for step in range(1, 9):
        assert reader.post(beat(60 * step), hex_read(time=moment(60 * step)), at=HOUR + 54 * step) == [
            60 * step
        ]


def test_a_clock_that_jumps_back_is_believed_on_its_second_heartbeat(reader):
    reader.post(beat(0), at=0)
    reader.post(beat(60 - HOUR), at=60)
    assert reader.stats.clock_offset == 0
    reader.post(beat(120 - HOUR), at=120)
    assert reader.reads(125 - HOUR, at=126) == [125]


def test_a_fast_clock_that_is_partly_mended_is_followed(reader):
    for arrival, offset in ((0, OFF), (10, OFF), (20, HOUR), (30, HOUR)):
        times = reader.reads(arrival + offset, at=arrival)
    assert (times, reader.stats.clock_offset) == ([30], HOUR)


def test_one_stray_stamp_does_not_move_other_reads(reader):
    assert sorted(reader.reads(-HOUR, -1, 900 * 24 * HOUR, at=0)) == [-HOUR, -1, 0]
    assert reader.reads(-HOUR, at=5) == [-HOUR]
    assert reader.reads(9, at=10) == [9]
    assert not reader.stats.clock_wrong


def test_each_reader_has_its_own_clock_and_each_parcel_its_own_arrival():
    stamps = [("gate", OFF, 0), ("door", -50, 0), ("gate", OFF + 20, 20), ("exit", -30 * 365 * 24 * HOUR, 30)]
    payloads = [
        Payload(lines(hex_read(name, time=moment(stamp))), Origin("topic"), instant(moment(at)))
        for name, stamp, at in stamps
    ]
    result = Ingestor(chain()).ingest_many(payloads)
    assert seconds(result) == [0, -50, 20, 30]
    assert {name for name, stats in result.readers.items() if stats.clock_wrong} == {"gate", "exit"}


def test_a_replay_corrects_nothing():
    result = ingest(lines(beat(-OFF), hex_read(time=moment(OFF))), Origin("file", "gate"))
    assert (seconds(result), result.readers["gate"].clock_offset) == ([OFF], None)
