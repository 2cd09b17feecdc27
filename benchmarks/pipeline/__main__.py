"""Prints each part's figures beside their targets, and ends with status 1 if one is missed."""

import os
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.pipeline import closes, posts, scale, speed
from benchmarks.pipeline.bench import Bench
from slapship.local_broker import VERSION
from streams.runtime.kafka.connect import quieten_libraries

PARTS: dict[str, Callable[[Bench], None]] = {
    "backlog": speed.backlog,
    "posts": posts.run,
    "paths": speed.paths,
    "closes": closes.run,
    "scale": scale.run,
}


def main(
    only: Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(PARTS)}.")] = None,
    size: Annotated[float, typer.Option(min=0.01, help="Scales the work; the targets are for 1.")] = 1,
    baseline: Annotated[
        Path | None, typer.Option(help="The Python of another installed Slapship, to run too.", exists=True)
    ] = None,
    broker: Annotated[str | None, typer.Option(help="HOST:PORT; by default it starts a Kafka.")] = None,
) -> None:
    parts = only or list(PARTS)
    if not set(parts) <= set(PARTS):
        raise typer.BadParameter(f"choose among {', '.join(PARTS)}", param_hint="--only")
    quieten_libraries()
    kafka = broker or f"Kafka {VERSION} on this machine"
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {kafka}")
    bench = Bench(size, str(baseline.absolute()) if baseline else None, broker)
    with bench.cleanup:
        for part in parts:
            PARTS[part](bench)
    raise typer.Exit(bench.missed)


typer.run(main)
