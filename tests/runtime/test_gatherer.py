"""Whom a turn waits for. No assertion depends on how long anything takes."""

import asyncio

from streams.runtime.gatherer import Gatherer
from tests.support.waiting import PATIENCE


def groups_of(linger, *bursts):
    """The senders of a burst come one by one, and the next burst once all have been answered."""
    groups = []

    async def serve(requests):
        groups.append(requests)
        return [-each for each in requests]

    async def play():
        gatherer = Gatherer(serve, 100, linger)
        assert await asyncio.gather(gatherer.ask(1, 1), gatherer.ask(2, 1)) == [-1, -2]
        for burst in bursts:
            asked = []
            for request in burst:
                asked.append(asyncio.create_task(gatherer.ask(request, 1)))
                await asyncio.sleep(0.001)
            assert await asyncio.gather(*asked) == [-each for each in burst]

    asyncio.run(asyncio.wait_for(play(), PATIENCE))
    return groups


def test_a_turn_waits_for_as_many_as_the_last_had_and_no_longer():
    assert groups_of(10 * PATIENCE, [3, 4], [5, 6]) == [[1, 2], [3, 4], [5, 6]]


def test_senders_who_stay_away_are_given_up():
    assert groups_of(0.001, [3], [4]) == [[1, 2], [3], [4]]
