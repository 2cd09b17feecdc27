"""Keeps a service's view of the control topic fresh, and carries out its steps. Every role has one."""

import logging
import time

from schemas.chain import Chain
from streams.runtime.kafka.control.state import Agenda
from streams.runtime.kafka.control.topic import Control, with_local_parts
from streams.runtime.kafka.settings import Settings
from streams.runtime.kafka.supervised_thread import Job
from streams.runtime.kafka.topics import CONTROL
from streams.runtime.metrics import Metrics

_PROBE_EVERY = 1.0  # seconds

logger = logging.getLogger(__name__)


class Conductor(Job):
    def __init__(self, settings: Settings, chain: Chain, metrics: Metrics) -> None:
        super().__init__("conductor", settings)
        self.chain = chain  # the one in force, with this process's own connections and tables
        self.is_set_up = False
        self._own = chain
        self._metrics = metrics
        self._control = Control(self.cluster)
        self._following: str | None = None  # the id of an adoption

    @property
    def agenda(self) -> Agenda:
        return self._control.agenda

    def work(self) -> None:
        try:
            self.patiently(self._set_up)
            self.is_set_up = True
            probed = time.monotonic()
            while not self.stopping.is_set():
                probing = time.monotonic() - probed > _PROBE_EVERY
                self.patiently(self._turn, probing)
                probed = time.monotonic() if probing else probed
        finally:
            self._control.close()

    def _set_up(self) -> None:
        self._control.set_up()
        period = self._control.adopt(self._own)
        if period is not None and self.agenda.adoption and self.agenda.adoption.rank > 1:
            logger.warning("The chain file has changed. It applies from period %d on.", period)
        self._control.carry_out()  # no event may reach a partition before its first chain
        self._follow_chain()

    def _turn(self, probing: bool) -> None:
        if probing:
            self.cluster.ends(CONTROL, [0])  # a consumer's poll says nothing of an outage
        self._control.carry_out()
        self._control.follow(0.02 if self.agenda.pending else 0.25)
        self._follow_chain()

    def _follow_chain(self) -> None:
        """The process that started last has the say, so all take events in by the same chain."""
        adoption = self.agenda.adoption
        if adoption is None or adoption.id == self._following:
            return
        self._following = adoption.id
        if adoption.holds(self._own):
            chain = self._own
        else:
            logger.warning(
                "Another process was started with a different chain file. "
                "It applies from period %d on, and this process follows it.",
                adoption.period,
            )
            chain = with_local_parts(adoption.chain, self._own)
        if chain is not self.chain:
            self.chain = chain
            self._metrics.adopted(chain)
