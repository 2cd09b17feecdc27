"""What Prometheus scrapes. docs/metrics.md lists it.

A figure about stock carries a `partition` label and goes with its partition, so it adds up across workers.
"""

import threading
import time
from collections import Counter as Counts
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from schemas.chain import Chain
from schemas.topology import SUPPLY, SUPPLY_NAME, Topology
from streams.feeds.decoded import Reject
from streams.feeds.native import TYPES
from streams.feeds.reasons import FORBIDDEN, SECOND_TRIES, TOO_LARGE, UNSUPPORTED
from streams.ingest.result import IngestResult
from streams.planning.structs import Alert, Decision
from streams.runtime.clock import due_at
from streams.runtime.reader_health import ReaderHealth

if TYPE_CHECKING:
    from streams.core.core import CloseResult

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 30, 120, 600)
_CHANCES = (0.1, 0.5, 0.9)
# These start at 0, since Prometheus cannot see a counter rise to its first value.
_REASONS = (*SECOND_TRIES, UNSUPPORTED, TOO_LARGE, FORBIDDEN, "poison", "lost_records")
ALERT_KINDS = (  # docs/monitoring.md says what to do about each
    *("lapsed_order", "lapsed_shipment", "short_delivery", "delivery_mismatch", "slow_lane"),
    *("sales_stopped", "implausible"),
    *("uncounted", "not_selling", "not_found", "stock_lost", "oversold"),
    *("written_off", "arrived_early", "too_late", "unsolved", "doubtful_levels", "unused_forecast"),
    *("may_count_twice", "unmatched_retraction"),
)
_STORES, _WAY = "(stores)", "(on the way)"


class Metrics:
    """Any thread may report to it."""

    def __init__(self, registry: CollectorRegistry, chain: Chain) -> None:
        self.registry = registry
        self.readers = ReaderHealth(chain)
        registry.register(self.readers)
        self._chain = chain
        self._lock = threading.Lock()
        self._held: defaultdict[int, set[tuple[Gauge, tuple[Any, ...]]]] = defaultdict(set)
        self._declare_counters()
        self._declare_gauges()

    def _declare_counters(self) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, namespace="slapship", registry=self.registry)

        self._events = counter("events", "Events taken in.", "type", "outcome")
        self._events_of = cache(self._events.labels)
        self._rejects = counter("rejects", "Records and feeds set aside.", "reason")
        self._repeats = counter("repeated_events", "Accepted events whose id had already counted.", "type")
        self._warnings = counter("feed_warnings", "Warnings about feeds, such as tags that share an EPC.")
        self._refusals = counter("store_failures", "Feeds refused because nothing could be stored.")
        self._decisions = counter("decisions", "Decisions published.")
        self._shipped = counter("shipped_units", "Units that decisions said to ship.")
        self._ordered = counter("ordered_units", "Units that decisions said to order.")
        self._alerts = counter("decision_alerts", "Alerts on published decisions.", "kind")
        self._solving = Histogram(
            "slapship_solve_duration_seconds",
            "The time to close a period in one partition: its ledger, its learning and the solver.",
            buckets=_SECONDS,
            registry=self.registry,
        )
        for kind in TYPES:
            self._events.labels(kind, "accepted")
        for reason in _REASONS:
            self._rejects.labels(reason)
        for kind in ALERT_KINDS:
            self._alerts.labels(kind)

    def _declare_gauges(self) -> None:
        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(name, meaning, ("partition", *labels), namespace="slapship", registry=self.registry)

        self._last_period = gauge("last_period_decided", "The number of the last period decided.")
        self._due = gauge("next_decision_timestamp_seconds", "When the next period is due; wall clock only.")
        self._units = gauge("installation_units", "Units there, at the last decision.", "installation")
        self._on_order = gauge("on_order_units", "Units ordered and not yet seen, at the last decision.")
        self._to_ship = gauge("to_ship_units", "Units promised and still at main, at the last decision.")
        self._products = gauge("products", "Products in the last period decided.")
        self._at_risk = gauge("products_at_risk", "Products this likely to run out, or more so.", "chance")
        self._read_rates = gauge(
            "portal_read_ratio", "The share of passing tags that is read.", "installation"
        )
        self._delays = gauge("leg_delay_periods", "What a leg is expected to add to the goods in it.", "leg")
        self._held_up = gauge("held_up_units", "Units that wait behind a leg, at the last decision.", "leg")
        self._tags = gauge("tags", "Tags and open passages in memory.")
        self._snapshot = gauge("snapshot_size_bytes", "The size of the last snapshot saved or restored.")
        self._lag = gauge("consumer_lag_messages", "Messages that wait to be applied.", "topic")
        started = Gauge(
            "slapship_start_timestamp_seconds", "When this process began.", registry=self.registry
        )
        started.set(time.time())

    def chain_changed(self, chain: Chain) -> None:
        """The chain in force has changed."""
        self._chain = chain
        self.readers.follow(chain)

    def ingested(self, result: IngestResult) -> None:
        """These events are now stored."""
        for labels, count in result.counts.items():
            self._events_of(*labels).inc(count)
        self.readers.update(result.readers)
        if result.rejects:
            self.set_aside(result.rejects)
        if result.warnings:
            self._warnings.inc(len(result.warnings))

    def set_aside(self, rejects: Sequence[Reject]) -> None:
        for reason, count in Counts(reject.reason for reject in rejects).items():
            self._rejects.labels(reason).inc(count)

    def refused(self) -> None:
        self._refusals.inc()

    def loaded(self, partition: int, next_period: int | None, tags: int) -> None:
        """This process has a partition, with this much state."""
        self._set(self._tags, tags, partition)
        if next_period is not None:
            self._set(self._last_period, next_period - 1, partition)
            if self._chain.calendar.clock == "wall":
                self._set(self._due, due_at(self._chain.calendar, next_period) / 1e6, partition)

    def closed(
        self, partition: int, closed: "CloseResult", fresh: Sequence[Decision], seconds: float, tags: int
    ) -> None:
        """Deciding a period took `seconds`. Only `fresh` count as published: the rest were out already."""
        self._solving.observe(seconds)
        self._decisions.inc(len(fresh))
        self._shipped.inc(sum(decision.ship for decision in fresh))
        self._ordered.inc(sum(decision.order for decision in fresh))
        for kind, count in Counts(alert.kind for decision in fresh for alert in decision.alerts).items():
            self._alerts.labels(kind).inc(count)
        for kind, count in closed.repeats.items() if fresh else ():
            self._repeats.labels(kind).inc(count)
        labels, by_rate = _labels(self._chain.topology), sorted(closed.read_rates.items(), key=itemgetter(1))
        for label, rate in {labels.get(name, name): rate for name, rate in reversed(by_rate)}.items():
            self._set(self._read_rates, rate, partition, label)  # the lowest of those that share it
        self.latest_decisions(partition, [each.fields for each in closed.made])
        self.loaded(partition, closed.period + 1, tags)

    def latest_decisions(self, partition: int, decisions: Sequence[Decision]) -> None:
        """A partition's latest decisions, whenever they were made."""
        positions = [decision.position for decision in decisions]
        labels = _labels(self._chain.topology)
        units = dict.fromkeys(labels.values(), 0)
        for position in positions:
            for name in position.installations.keys() & labels.keys():
                units[labels[name]] += position.installations[name]
        for label, total in units.items():
            self._set(self._units, total, partition, label)
        self._set(self._on_order, sum(each.on_order for each in positions), partition)
        self._set(self._to_ship, sum(each.to_ship for each in positions), partition)
        self._set(self._products, len(decisions), partition)
        risks = [_risk(decision) for decision in decisions]
        for chance in _CHANCES:
            self._set(self._at_risk, sum(risk >= chance for risk in risks), partition, chance)
        self._legs(partition, [alert for each in decisions for alert in each.alerts if alert.leg], labels)

    def _legs(self, partition: int, alerts: list[Alert], labels: dict[str, str]) -> None:
        """A leg that several stores share keeps its name."""
        topology, by_leg = self._chain.topology, defaultdict(list)
        shared = {topology.names[place] for place in topology.shared}
        for alert in alerts:
            leg = alert.leg or ""
            by_leg[leg if leg in shared else labels.get(leg, leg)].append(alert)
        for leg in {SUPPLY_NAME, *shared, *labels.values()} - {topology.names[topology.main]}:
            self._set(self._delays, max((each.delay or 0 for each in by_leg[leg]), default=0), partition, leg)
            self._set(self._held_up, sum(each.units for each in by_leg[leg]), partition, leg)

    def saved(self, partition: int, size: int) -> None:
        """A snapshot of `size` bytes is durable."""
        self._set(self._snapshot, size, partition)

    def lagging(self, topic: str, partition: int, messages: int) -> None:
        """This many messages wait in a partition that this process reads. `topic` has no prefix."""
        self._lag.labels(partition, topic).set(messages)

    def released(self, topic: str, partition: int) -> None:
        """This process no longer reads a partition. For the topic "log", its stock goes too."""
        self._lag.remove(partition, topic)
        with self._lock:
            for gauge, labels in self._held.pop(partition, ()) if topic == "log" else ():
                gauge.remove(*labels)

    def _set(self, gauge: Gauge, value: float, partition: int, *labels: object) -> None:
        with self._lock:
            gauge.labels(partition, *labels).set(value)
            self._held[partition].add((gauge, (partition, *labels)))


def _labels(topology: Topology) -> dict[str, str]:
    """By installation. Several stores share labels, as there may be thousands."""
    labels = {name: name for name in topology.names}
    if len(topology.ends) > 1:
        for place in set(topology.places) - set(topology.lanes[SUPPLY]):
            labels[topology.names[place]] = _WAY
        labels |= {topology.names[place]: _STORES for place in topology.ends}
    return labels


def _risk(decision: Decision) -> float:
    return max(decision.why.stockout, default=0.0) if decision.why else 0.0
