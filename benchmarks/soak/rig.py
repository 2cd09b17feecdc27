"""A broker, two gateways, two workers and the load. This process has no thread, so that it can fork."""

import importlib
import multiprocessing
import os
import random
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.soak.audit import Difference
from benchmarks.soak.load import Load, Progress
from benchmarks.soak.moments import Aim, Marks, Moment
from benchmarks.soak.plan import SESSION_SECONDS, Fault
from benchmarks.soak.processes import Broker, Child
from benchmarks.soak.workload import Workload, write_chain
from slapship import cli
from slapship.local_broker import HOST, LocalBroker, spare_port
from streams.runtime.compiling import warm_up
from streams.runtime.kafka import worker
from streams.runtime.kafka.settings import ENVIRONMENT, KafkaSettings
from tests.support.service import Caller

_ROLES = "gateway", "gateway", "worker", "worker"
_SETTINGS = {"PARTITIONS": 3, "SESSION_TIMEOUT": SESSION_SECONDS, "TIMEOUT": 3, "SNAPSHOT_EVERY": 2}
_LOADED_LATE = "slapship.serving", "slapship.page", "streams.service"
_AIM_SECONDS = 30  # then the fault falls wherever its target is
_STALL_SECONDS = 180


class Hit(NamedTuple):
    role: str
    kills: bool
    moments: set[Moment]  # that the target was in; for the broker, that any running process was in


class Rig:
    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._seed, self._rng = folder, seed, random.Random(seed)
        self._chain = write_chain(folder)
        kafka = LocalBroker(folder / "kafka", spare_port())
        for name in [each for each in os.environ if each.startswith("SLAPSHIP_")]:
            del os.environ[name]
        os.environ.update({ENVIRONMENT + name: str(value) for name, value in _SETTINGS.items()})
        self._settings = KafkaSettings.read(kafka.address)
        self._ports = [spare_port() for role in _ROLES if role == "gateway"]
        self._marks, self.progress = Marks(len(_ROLES)), multiprocessing.RawValue(Progress)
        self._broker, self._load = Broker(kafka), Child("load", self._send)
        self._services = [
            Child(role, partial(self._serve, slot), folder / f"{role}-{slot}.log")
            for slot, role in enumerate(_ROLES)
        ]
        self._down: dict[Child, float] = {}  # until when

    def start(self) -> None:
        self._broker.start()
        self._warm_up()
        self._broker.wait_until_ready()
        for service in self._services:
            service.start()
        gateways = [Caller(f"http://{HOST}:{port}") for port in self._ports]
        self._expect(lambda: all(each.answers("/readyz") for each in gateways), "no gateway is ready")
        self._load.start()
        self.recover()

    def strike(self, fault: Fault) -> Hit:
        """Whichever process first gets to the moment is struck, and any of them may copy a close."""
        if fault.target == "broker":
            self._expect(lambda: self._broker not in self._down, "the broker is away")
            self._broker.wait_until_ready()
        halted = fault.aim and self._halted_at(fault.aim)
        if fault.target == "broker":
            target, hit = self._broker, self._running()
        else:
            hit = [target := halted or self._any(fault.target)]
        target.halt()
        moments = {moment for each in hit for moment in self._marks.of(self._services.index(each))}
        if fault.kills:
            target.kill()
        self._down[target] = time.monotonic() + fault.seconds
        if halted and halted is not target:
            halted.resume()
        return Hit(target.role, fault.kills, moments)

    def recover(self) -> None:
        """The service must get on with no help, or the next kill could hide that it hangs."""
        self._expect(lambda: not self._down, "a process is away")
        decided = self.progress.decided
        self._expect(lambda: self.progress.decided > decided, "nothing is decided")

    def finish(self) -> None:
        self.recover()
        self.progress.enough = True
        self._expect(lambda: self._load.status == 0, "the last close is not decided")

    def clear(self) -> None:
        for child in (self._load, *self._services, self._broker):
            child.kill()

    def _warm_up(self) -> None:
        for name in _LOADED_LATE:
            importlib.import_module(name)
        workload = Workload(self._chain, self._seed)
        for _ in range(3):
            workload.day()
        warm_up()

    def _serve(self, slot: int) -> None:
        role = _ROLES[slot]
        sys.argv = ["slapship", "serve", str(self._chain), "--broker", self._settings.address, "--role", role]
        if role == "gateway":
            data = self._folder / f"gateway-{slot}"
            sys.argv += ["--port", str(self._ports[slot]), "--data", str(data), "--keep", "5000w"]
        worker.warm_up = lambda chain: None  # the parent has done it, and its closes are none of ours
        self._marks.install(slot)
        cli.main()

    def _send(self) -> None:
        Load(self._settings, Workload(self._chain, self._seed), self._ports, self.progress, self._seed).run()

    def _running(self) -> list[Child]:
        return [each for each in self._services if each not in self._down]

    def _any(self, role: str) -> Child:
        self._wait(lambda: False, self._rng.random())
        self._expect(lambda: any(each.role == role for each in self._running()), f"no {role} runs")
        return self._rng.choice([each for each in self._running() if each.role == role])

    def _halted_at(self, aim: Aim) -> Child | None:
        def halted() -> Child | None:
            return next((each for each in self._running() if each.is_halted), None)

        self._marks.aim(aim)
        if not self._wait(halted, _AIM_SECONDS) and not self._marks.withdraw():
            self._expect(halted, "a process does not halt")
        return halted()

    def _expect(self, reached: Callable[[], object], complaint: str) -> None:
        if not self._wait(reached, _STALL_SECONDS):
            raise Difference(f"{complaint} after {_STALL_SECONDS} s")

    def _wait(self, reached: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._tend()
            if reached():
                return True
            time.sleep(0.02)
        return False

    def _tend(self) -> None:
        for child in [each for each, until in self._down.items() if until < time.monotonic()]:
            del self._down[child]
            if child in self._services and child.pid is None:
                self._marks.clear(self._services.index(child))
            child.resume()
        for child in (self._load, *self._services, self._broker):
            child.poll()
            if child.status is not None and (child.status or child is not self._load):
                raise Difference(f"the {child.role} has ended with status {child.status}")
