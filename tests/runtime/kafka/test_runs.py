"""How the log's records are grouped for Faust to deliver. There is no broker."""

from dataclasses import make_dataclass

import numpy as np

from streams.core import log
from streams.records import RECORD
from streams.runtime.kafka.faust_app import _runs

Record = make_dataclass("Record", ["offset", "value", "headers"])


def test_no_run_holds_two_steps_so_a_worker_that_catches_up_leaves_no_partition_waiting():
    records = [Record(offset, b"small", [("step", b"1")] * (offset % 3 == 2)) for offset in range(7)]

    assert [[each.offset for each in run.value] for run in _runs(records)] == [[0, 1], [2, 3, 4], [5, 6]]


def test_a_tally_is_no_batch_so_a_worker_that_catches_up_does_not_take_it_for_a_trickle():
    batches = [log.Batch(np.zeros(1, RECORD), upload) for upload in (0, 7)]
    others = [log.TallyDelta(0, 1, b""), log.Close(1), log.Undo(7)]

    assert [each for each in map(log.encode, batches + others) if log.is_batch(each)] == [
        *map(log.encode, batches)
    ]
    assert not log.is_batch(b"")
