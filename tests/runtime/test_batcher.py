"""Requests that share a write, on a disk that answers when the test lets it."""

import asyncio
import threading

import numpy as np
import pytest

from streams.errors import Unavailable
from streams.records import RECORD
from streams.runtime import batcher as batcher_module
from streams.runtime.archive import Archive
from streams.runtime.batcher import Batcher
from streams.runtime.supervised_thread import until


@pytest.fixture
def behind_a_slow_write(tmp_path):
    """Stores one record, then requests of `sizes` meanwhile. Gives the writes, and each request's outcome."""

    async def play(sizes, failure=None, cancelled=()):
        writes, answers, archive = [], threading.Event(), Archive(tmp_path / "archive.sqlite")

        def write(requests, rejects):
            writes.append([*dict.fromkeys(size for each in requests for size in each.records["quantity"])])
            answers.wait()
            if failure:
                raise failure

        def store(size):
            records = np.zeros(size, RECORD)
            records["quantity"] = size
            return asyncio.create_task(batcher.store(records, []))

        batcher = Batcher(write, archive)
        first = store(1)
        await until(lambda: writes)
        others = {size: store(size) for size in sizes}
        await asyncio.sleep(0)
        for size in cancelled:
            others[size].cancel()
        await asyncio.sleep(0)
        assert not first.done()
        answers.set()
        outcomes = await asyncio.gather(first, *others.values(), return_exceptions=True)
        await batcher.stop(archive.disconnect)
        return writes, [each and type(each) for each in outcomes]

    return lambda *arguments, **options: asyncio.run(play(*arguments, **options))


def test_requests_that_come_during_a_write_share_the_next(behind_a_slow_write):
    assert behind_a_slow_write([2, 3, 4]) == ([[1], [2, 3, 4]], [None] * 4)


def test_a_write_is_bounded_but_any_request_fits(behind_a_slow_write, monkeypatch):
    monkeypatch.setattr(batcher_module, "GROUP_BYTES", 5 * RECORD.itemsize)

    assert behind_a_slow_write([2, 3, 9, 4]) == ([[1], [2, 3], [9], [4]], [None] * 5)


def test_an_outage_refuses_those_behind_it_unwritten(behind_a_slow_write):
    assert behind_a_slow_write([2, 3], Unavailable("no space left")) == ([[1]], [Unavailable] * 3)


def test_a_request_that_gave_up_waiting_is_not_written(behind_a_slow_write):
    assert behind_a_slow_write([2, 3], cancelled=[2]) == ([[1], [3]], [None, asyncio.CancelledError, None])
