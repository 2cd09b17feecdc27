"""How the log's records are grouped for Faust to deliver. There is no broker."""

from dataclasses import make_dataclass

from streams.runtime.kafka.faust_app import _runs

Record = make_dataclass("Record", ["offset", "value", "headers"])


def test_no_run_holds_two_steps_so_a_worker_that_catches_up_leaves_no_partition_waiting():
    records = [Record(offset, b"small", [("step", b"1")] * (offset % 3 == 2)) for offset in range(7)]

    assert [[each.offset for each in run.value] for run in _runs(records)] == [[0, 1], [2, 3, 4], [5, 6]]
