"""What this process has heard from each reader and connection in the chain file."""

import threading
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from schemas import replies
from schemas.calendar import moment_of
from schemas.chain import Chain
from streams.ingest.names import Places
from streams.ingest.result import ReaderStats
from streams.runtime.clock import now

if TYPE_CHECKING:
    from streams.connections import Status


class ReaderHealth(Collector):
    """Only listed readers appear, so the label's values are bounded; and all do, also the silent ones."""

    def __init__(self, chain: Chain) -> None:
        self._lock = threading.Lock()
        self._readers: dict[str, ReaderStats] = {}
        self._connections: dict[str, Status] = {}
        self.last_heard: dict[str, float] = {}  # Unix seconds, for the watchdog of webhooks
        self.follow(chain)

    def follow(self, chain: Chain) -> None:
        places = Places(chain)
        installations: dict[str, dict[str, None]] = {name: {} for name in places.readers}
        for installation in (each for each in chain.installations if not each.former):
            for entry in installation.all_readers:
                if (number := places.reader((entry,))) is not None:
                    installations[places.readers[number]][installation.name] = None
        with self._lock:
            self._readers = {name: self._readers.get(name) or ReaderStats() for name in places.readers}
            self._installations = installations
            self._live = chain.calendar.clock == "wall"

    def update(self, readers: Mapping[str, ReaderStats]) -> None:
        with self._lock:
            for name, stats in readers.items():
                if total := self._readers.get(name):
                    total.add(stats, stats.last_heard if self._live else now())
                    if total.last_heard:
                        self.last_heard[name] = total.last_heard / 1e6

    def connection_changed(self, status: "Status") -> None:
        with self._lock:
            self._connections[status.name] = status

    def report(self) -> list[replies.Reader]:
        with self._lock:
            return [
                {
                    "reader": name,
                    "installations": [*self._installations[name]],
                    "reads": reader.reads,
                    "lost_reads": reader.lost,
                    "last_read": moment_of(reader.last_read).isoformat() if reader.last_read else None,
                    "last_heard": moment_of(reader.last_heard).isoformat() if reader.last_heard else None,
                    "clock_offset": reader.clock_offset,
                    "clock_wrong": reader.clock_wrong,
                }
                for name, reader in self._readers.items()
            ]

    def connections(self) -> list[dict[str, Any]]:
        with self._lock:
            return [status._asdict() for status in self._connections.values()]

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            readers, connections = dict(self._readers), dict(self._connections)
        for label, things, figures in (
            ("reader", readers, _READER_FIGURES),
            ("connection", connections, _CONNECTION_FIGURES),
        ):
            for name, meaning, figure in figures:
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = kind(f"slapship_{label}_{name}", meaning, labels=[label])
                for key, thing in things.items():
                    if (value := figure(thing)) is not None:
                        family.add_metric([key], value)
                yield family


_Figures = tuple[tuple[str, str, Any], ...]
_READER_FIGURES: _Figures = (
    ("reads_total", "Reads, foreign and weak ones too.", lambda each: each.reads),
    ("lost_reads_total", "Reads that the reader says it dropped.", lambda each: each.lost),
    (
        "last_read_timestamp_seconds",
        "The time of its latest read; 0 if none has come.",
        lambda each: (each.last_read or 0) / 1e6,
    ),
    (
        "last_heard_timestamp_seconds",
        "When it last sent anything, a heartbeat included; 0 if it has not.",
        lambda each: (each.last_heard or 0) / 1e6,
    ),
    ("clock_offset_seconds", "How far its clock is ahead, where known.", lambda each: each.clock_offset),
    (
        "clock_wrong",
        "1 if its clock is unset, or so far off that it is corrected.",
        lambda each: +each.clock_wrong,
    ),
)
_CONNECTION_FIGURES: _Figures = (
    ("up", "1 while the connection works.", lambda each: +each.up),
    ("failures_total", "Times that it broke, fell silent or could not be made.", lambda each: each.failures),
    ("losses_total", "Signs that messages were lost on their way to it.", lambda each: each.losses),
)
