"""Keeps a service's view of the control topic fresh, and carries out its steps. Every role has one."""

import logging

from schemas.chain import Chain
from streams.core.compatibility import continued
from streams.runtime.kafka.cluster import KafkaThread
from streams.runtime.kafka.control.state import ControlState
from streams.runtime.kafka.control.topic import ControlTopic, with_local_parts
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.metrics import Metrics

logger = logging.getLogger(__name__)


class Coordinator(KafkaThread):
    def __init__(
        self, settings: KafkaSettings, chain: Chain, metrics: Metrics, written: int | None = None
    ) -> None:
        """`written` is when the chain file was last saved."""
        super().__init__("coordinator", settings)
        self.chain = chain  # the one in force, with this process's own connections and tables
        self.is_set_up = False
        self._own, self._written = chain, written
        self._metrics = metrics
        self.control = ControlTopic(self.cluster)
        self._following: str | None = None  # the id of a ChainStep

    @property
    def state(self) -> ControlState:
        return self.control.state

    def work(self) -> None:
        try:
            self.retrying(self._set_up)
            self.is_set_up = True
            while not self.stopping.is_set():
                self.retrying(self.control.advance)
                self._follow_chain()
        finally:
            self.control.disconnect()

    def _set_up(self) -> None:
        self.control.set_up()
        period = self.control.set_chain(self._own, self._written)
        if period is not None and self.state.chain_step and self.state.chain_step.rank > 1:
            logger.warning("The chain file has changed. It applies from period %d on.", period)
        self.control.copy_steps()  # no event may reach a partition before its first chain
        self._follow_chain()

    def _follow_chain(self) -> None:
        """The last new chain file has the say, so all ingest events by the same chain."""
        step = self.state.ingest_step
        if step is None or step.id == self._following:
            return
        self._following = step.id
        is_own = step.holds(self._own)
        if not is_own and step is self.state.chain_step:
            logger.warning(
                "Another process was started with a different chain file. "
                "It applies from period %d on, and this process follows it.",
                step.period,
            )
        chain = (continued if is_own else with_local_parts)(step.chain, self._own)
        if chain is not self.chain:
            self.chain = chain
            self._metrics.chain_changed(chain)
