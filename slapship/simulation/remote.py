"""A world that a running service decides for."""

import json
import logging
import time
from collections.abc import Iterator

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.clients.http import HttpClient
from slapship.simulation.events import native_events
from slapship.simulation.world import World
from streams.records import Records
from streams.runtime.clock import now

logger = logging.getLogger(__name__)

_EVENTS_PER_REQUEST = 10_000
_TICK = 0.2  # seconds between requests on the wall clock


class Remote:
    """On the wall clock, events go out as they happen. On a manual one, the world closes the periods."""

    def __init__(self, chain: Chain, url: str) -> None:
        self._chain, self._live = chain, chain.calendar.clock == "wall"
        self._client = HttpClient(chain.calendar, url)
        self._feed = self._client.decisions(from_start=True)
        self._received: dict[int, dict[str, Decision]] = {}  # by period and product

    def first_free_period(self) -> int:
        last = -1
        while body := next(self._feed):
            last = max(last, json.loads(body)["period"])
        return max(last, self._chain.calendar.period_at(now()) if self._live else -1) + 1

    def periods(self, world: World) -> Iterator[list[Decision]]:
        """Gives each period's decisions, then carries them out."""
        self._send(world.open())
        while True:
            if not self._live:
                self._client.close(world.period, None)
            decisions = self._decisions(world.period)
            yield decisions
            self._send(world.carry_out(decisions).records)

    def _decisions(self, period: int) -> list[Decision]:
        """A product that the service does not know has none."""
        while len(self._received.get(period, ())) < len(self._chain.products):
            if body := next(self._feed):
                decision = Decision.model_validate_json(body)
                self._received.setdefault(decision.period, {})[decision.product] = decision
            elif max(self._received, default=-1) > period or (period in self._received and not self._live):
                break
        decisions = self._received.get(period, {})
        self._received = {later: received for later, received in self._received.items() if later > period}
        return list(decisions.values())

    def _send(self, records: Records) -> None:
        records = records.take(np.argsort(records["time"], kind="stable"))
        while len(records):
            due = np.searchsorted(records["time"], now(), "right") if self._live else len(records)
            if not due:
                time.sleep(_TICK)
                continue
            sent, records = np.split(records, [min(due, _EVENTS_PER_REQUEST)])
            summary = self._client.send(json.dumps(list(native_events(self._chain, sent))).encode())
            for reason in summary.to_json()["reasons"].values():
                logger.warning("the service set an event aside; has it the same chain? %s", reason["message"])
