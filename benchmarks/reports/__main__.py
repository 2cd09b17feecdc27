"""Sends each form to a fresh embedded service, and counts the processor time of both. It needs Linux."""

import json
import tempfile
import time
from pathlib import Path

import typer

from benchmarks.measuring import Process, Usage, serving, slapship, usage_of
from benchmarks.reports.feeds import FORMS, Form, chain
from benchmarks.tables import heading, row


def measure(form: Form, rows: int) -> Usage:
    """Of `send`, with the service's CPU time added."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "chain.toml").write_text(chain(form.totals))
        with (folder / "feed").open("w") as file:
            file.writelines(form.text(rows))
        with serving(slapship("serve", "chain.toml", "--data", "data"), folder) as service:
            return _send(folder, service, rows * form.events)


def _send(folder: Path, service: Process, events: int) -> Usage:
    before, reply = service.cpu(), folder / "reply"
    command = slapship("send", folder / "chain.toml", folder / "feed", "--url", service.url, "--json")
    used = usage_of(command, reply)
    if json.loads(reply.read_bytes())["accepted"] != events:
        raise RuntimeError(f"the service did not accept all {events:,} events")
    busy = -1.0
    while service.cpu() - busy > 0.05:  # it files the last records after it has answered
        busy = service.cpu()
        time.sleep(1)
    return used._replace(cpu=used.cpu + service.cpu() - before)


def main(rows: int = 1_000_000, only: str = "", tenth: bool = True) -> None:
    """`only` names forms, with commas. `tenth` also sends a tenth of the rows, to show the growth."""
    asked = only.split(",") if only else [*FORMS]
    if not set(asked) <= set(FORMS):
        raise typer.BadParameter(f"choose among {', '.join(FORMS)}", param_hint="--only")
    heading("Form", "Rows a CPU-second", "Of a plain CSV's", "Ten times the rows take", "`send` holds")
    plain = 0.0
    for name, form in FORMS.items():
        if plain and name not in asked:
            continue
        used = measure(form, rows)
        plain = plain or used.cpu
        growth = f"{used.cpu / measure(form, rows // 10).cpu:.1f} times" if tenth else ""
        row(name, f"{rows / used.cpu:,.0f}", f"{plain / used.cpu:.0%}", growth, f"{used.megabytes:.0f} MB")


typer.run(main)
