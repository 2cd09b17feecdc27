"""Sends each form to a fresh embedded service, and counts the processor time of both. It needs Linux."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import typer

from benchmarks.pipeline.rig import Process
from benchmarks.reports.feeds import FORMS, Form, chain
from slapship.local_broker import spare_port

_SLAPSHIP = [sys.executable, "-m", "slapship"]


class Cost(NamedTuple):
    seconds: float  # of `send` and the service together
    megabytes: float  # the most that `send` held


def measure(form: Form, rows: int) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), spare_port()
        (folder / "chain.toml").write_text(chain(form.totals))
        with (folder / "feed").open("w") as file:
            file.writelines(form.text(rows))
        serve = [*_SLAPSHIP, "serve", "chain.toml", "--data", "data", "--port", str(port)]
        service = Process(serve, folder, dict(os.environ), port)
        try:
            while service.get("/readyz") is None:
                service.check()
                time.sleep(0.2)
            return _send(folder, service, rows * form.events)
        finally:
            service.kill()


def _send(folder: Path, service: Process, events: int) -> Cost:
    before, command = (
        service.cpu(),
        [*_SLAPSHIP, "send", "chain.toml", "feed", "--url", service.url, "--json"],
    )
    with (folder / "reply").open("w+") as reply:
        _, status, used = os.wait4(subprocess.Popen(command, cwd=folder, stdout=reply).pid, 0)
        reply.seek(0)
        if status or json.load(reply)["accepted"] != events:
            raise RuntimeError(f"the service did not accept all {events:,} events")
    busy = -1.0
    while service.cpu() - busy > 0.05:  # it files the last records after it has answered
        busy = service.cpu()
        time.sleep(1)
    return Cost(used.ru_utime + used.ru_stime + service.cpu() - before, used.ru_maxrss / 1024)


def main(rows: int = 1_000_000, only: str = "", tenth: bool = True) -> None:
    """`only` names forms, with commas. `tenth` also sends a tenth of the rows, to show the growth."""
    print(
        "| Form | Rows a second | Of a plain CSV's | Ten times the rows take | `send` holds |"
        "\n|---|--:|--:|--:|--:|"
    )
    plain = 0.0
    for name, form in FORMS.items():
        if plain and only and name not in only.split(","):
            continue
        cost = measure(form, rows)
        plain = plain or cost.seconds
        growth = f"{cost.seconds / measure(form, rows // 10).seconds:.1f} times" if tenth else ""
        figures = (
            f"{rows / cost.seconds:,.0f} | {plain / cost.seconds:.0%} | {growth} | {cost.megabytes:.0f} MB"
        )
        print(f"| {name} | {figures} |", flush=True)


typer.run(main)
