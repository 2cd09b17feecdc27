"""Handheld files that together are a complete round."""

import json
from collections.abc import Sequence
from pathlib import Path

from schemas.calendar import moment_of
from schemas.chain import Chain
from slapship.files import STANDARD_INPUT
from slapship.replaying import ingested
from streams.errors import InvalidInput
from streams.feeds.decoded import Origin
from streams.records import INSIDE


def round_events(chain: Chain, files: Sequence[Path], given: Origin) -> bytes:
    """A `round` for each installation in which `inside` readers made these files' reads, as JSON Lines."""
    for path in files:
        # It would be empty when its reads are sent, and the round would then miss every tag.
        if path == STANDARD_INPUT or not path.is_file():
            raise InvalidInput(f"--round: {path}: a round is read twice, so save it to a file first")
    spans: dict[int, tuple[int, int]] = {}
    for result in ingested(files, chain, given):
        for reject in (each for each in result.rejects if each.reason != "unknown_product"):
            raise InvalidInput(f"--round: {reject.origin}: {reject.message}; that tag would go missing")
        reads = result.records.compress(result.records["kind"] == INSIDE)
        for place, time in reads[["place", "time"]].tolist():
            first, last = spans.get(place, (time, time))
            spans[place] = min(first, time), max(last, time)
    if not spans:
        raise InvalidInput("--round: no read is from a reader that an installation lists under `inside`")
    return "".join(f"{json.dumps(_round(chain, place, *span))}\n" for place, span in spans.items()).encode()


def _round(chain: Chain, place: int, first: int, last: int) -> dict[str, str]:
    event = {
        "type": "round",
        "time": moment_of(last).isoformat(),
        "installation": chain.topology.names[place],
    }
    if chain.calendar.period_at(first) < chain.calendar.period_at(last):
        event["since"] = moment_of(first).isoformat()
    return event
