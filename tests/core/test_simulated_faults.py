"""Seeded stories with repeats, delays, reordering, and a crash and restore at any step."""

import random

import pytest

from tests.oracles.stories import DAYS, arrivals, run, wild_story
from tests.support.books import Books, chain, event


@pytest.mark.parametrize("seed", range(6))
def test_batching_order_crashes_and_partitions_change_no_byte(seed):
    rng = random.Random(seed)
    blind = {"store": {"readers": []}, "plant": {"readers": ["plant"] * (seed % 2)}} if seed > 3 else {}
    settings = chain(
        5, blind, policy={"follow": "assumed", "learn": seed % 3 > 0}, calendar={"corrections": "6d"}
    )
    heard = {reader for each in settings.installations for reader in each.all_readers}
    story = [(day, each) for day, each in wild_story(rng, 5) if each.get("reader", "road") in heard]
    by_period = arrivals(rng, story, delay=12)
    assert run(Books(settings, partitions=3), by_period, rng) == run(Books(settings), by_period)


def with_timely_retractions(rng, story):
    """A retraction cannot undo what is final, so each is sent on the day of its id's earliest event."""
    story = [(day, each) for day, each in story if each["type"] != "retract"]
    earliest = {each["id"]: day for day, each in sorted(story, key=lambda pair: -pair[0]) if "id" in each}
    return story + [(day, event("retract", day, id=id)) for id, day in rng.sample(list(earliest.items()), 60)]


@pytest.mark.parametrize("seed", range(4))
def test_late_events_leave_no_trace_once_they_are_in(seed):
    rng = random.Random(seed)
    story = with_timely_retractions(rng, wild_story(rng, 3))
    late, prompt = Books(chain(3)), Books(chain(3)).tell([each for _, each in story])
    # A case's pack reaches back to the case's first read, which may be final by the time a late pack comes.
    late.tell([each for _, each in story if ":sgtin:" in each.get("parent", "")])
    run(late, arrivals(rng, story, delay=9), rng)
    for product in ("P0", "P1", "P2"):
        assert late.decide(DAYS, product).position == prompt.decide(DAYS, product).position
