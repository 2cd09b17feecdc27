"""The one way in which tests wait: for a condition, never for a time."""

import asyncio
import time

PATIENCE = 240  # seconds; the first run on a machine compiles everything


def eventually(check, seconds=PATIENCE):
    """What `check` returns, once that is true."""
    pauses = _pauses(seconds)
    while not (result := check()):
        time.sleep(next(pauses))
    return result


async def eventually_async(check, seconds=PATIENCE):
    """The same, for what runs on the test's own event loop."""
    pauses = _pauses(seconds)
    while not (result := check()):
        await asyncio.sleep(next(pauses))
    return result


def _pauses(seconds):
    """They grow, so that a long wait leaves the processor to what it waits for."""
    start = time.monotonic()
    while (waited := time.monotonic() - start) < seconds:
        yield min(0.01 + waited / 50, 0.05)
    raise AssertionError(f"still not so after {seconds} s")
