"""What a call, a command or a service takes. It reads /proc, so services need Linux."""

import json
import os
import subprocess
import sys
import time
import urllib.request
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from slapship.local_broker import spare_port

T = TypeVar("T")

PATIENCE = 1800  # seconds


class Usage(NamedTuple):
    wall: float  # seconds
    cpu: float
    megabytes: float = 0.0  # at the peak, which is at least that of the process that started it


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """Its result, and its CPU seconds."""
    began = time.process_time()
    return work(), time.process_time() - began


def slapship(*arguments: object, python: str = sys.executable) -> list[str]:
    return [python, "-m", "slapship", *map(str, arguments)]


def usage_of(command: Sequence[str], output: Path) -> Usage:
    began = time.perf_counter()
    with output.open("wb") as file:
        child = subprocess.Popen(command, stdout=file)
        _, child.returncode, used = os.wait4(child.pid, 0)
    if child.returncode:
        raise RuntimeError(f"{command} failed")
    return Usage(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def memory_of(pid: int, kind: str = "VmRSS") -> int:
    """Resident bytes, or with VmHWM their peak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(kind))


class Process:
    def __init__(
        self, command: list[str], folder: Path, environment: Mapping[str, str], port: int = 0
    ) -> None:
        self.url = f"http://127.0.0.1:{port}"
        self._log = folder / f"{uuid.uuid4().hex}.log"
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)

    def cpu(self) -> float:
        """Seconds so far, user and system, of all its threads."""
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory(self, kind: str = "VmRSS") -> int:
        return memory_of(self._process.pid, kind)

    def get(self, path: str) -> str | None:
        with suppress(OSError), urllib.request.urlopen(self.url + path, timeout=60) as reply:
            return str(reply.read().decode())
        return None

    def post(self, json_lines: bytes) -> None:
        kind = {"Content-Type": "application/x-ndjson"}
        urllib.request.urlopen(urllib.request.Request(f"{self.url}/v1/events", json_lines, kind)).close()

    def close(self, period: int) -> None:
        """Returns once the period is decided."""
        asked = urllib.request.Request(f"{self.url}/v1/close", json.dumps({"through": period}).encode())
        asked.add_header("Content-Type", "application/json")
        while True:
            with urllib.request.urlopen(asked, timeout=PATIENCE) as reply:
                if json.load(reply)["decided"]:
                    return

    def samples(self, name: str, label: str = "") -> list[float]:
        rows = (self.get("/metrics") or "").splitlines()
        return [float(row.split()[-1]) for row in rows if row.startswith(name + "{") and label in row]

    def check(self) -> None:
        if self._process.poll() is not None:
            raise RuntimeError(f"{self._process.args!r} has ended:\n{self._log.read_text()}")

    def terminate(self) -> None:
        self._process.terminate()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


@contextmanager
def serving(
    command: list[str], folder: Path, environment: Mapping[str, str] = os.environ
) -> Iterator[Process]:
    """Gives the server a `--port`, waits until it is ready, and kills it at the end."""
    port = spare_port()
    server = Process([*command, "--port", str(port)], folder, environment, port)
    try:
        while server.get("/readyz") is None:
            server.check()
            time.sleep(0.1)
        yield server
    finally:
        server.kill()
