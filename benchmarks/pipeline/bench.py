"""What the parts of the benchmark share: its options, a broker, and whether a target was missed."""

import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.pipeline.rig import rig_for
from benchmarks.pipeline.workload import Workload
from benchmarks.tables import heading
from slapship.local_broker import LocalBroker, spare_port

Figures = TypeVar("Figures")


@dataclass
class Bench:
    size: float  # scales the work; the targets are for 1
    baseline: str | None  # the Python of another installed Slapship
    given_broker: str | None
    missed: bool = False
    cleanup: ExitStack = field(default_factory=ExitStack)

    @cached_property
    def broker(self) -> str:
        """Its address. Unless one was given, it starts when a part first needs it."""
        if self.given_broker:
            return self.given_broker
        folder = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()))
        kafka = LocalBroker(folder, spare_port(), {"log.segment.delete.delay.ms": 1000})
        self.cleanup.callback(kafka.kill)
        kafka.start()
        return kafka.address

    def run(
        self, workload: Workload, measure: Callable[..., Figures], *more: Any, python: str = sys.executable
    ) -> Figures:
        """Calls `measure` with a rig of fresh topics, whose services `python` runs."""
        with rig_for(self.broker, workload, python) as rig:
            return measure(rig, *more)

    def verdict(self, target: str, met: bool) -> str:
        self.missed |= not met
        return f"{target}: {'met' if met else 'MISSED'}"


def table(title: str, *names: str) -> None:
    print(f"\n{title}\n")
    heading(*names)
