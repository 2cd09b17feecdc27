"""Prints each figure beside its target, and ends with status 1 if one is missed."""

import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.pipeline import scale, speed
from benchmarks.pipeline.rig import rig_for
from benchmarks.pipeline.workload import Workload
from slapship.local_broker import VERSION, LocalBroker, spare_port
from streams.runtime.kafka.connect import quieten_libraries

PARTS = ("worker", "webhooks", "records", "sharing", "scale")


class Bench:
    def __init__(self, broker: str) -> None:
        self.broker = broker
        self.missed = False

    def run(self, workload: Workload, measure: Callable[..., Any], *arguments: object) -> Any:
        with rig_for(self.broker, workload) as rig:
            return measure(rig, *arguments)

    def show(self, name: str, figure: str, target: str = "", met: bool = True) -> None:
        self.missed |= not met
        verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
        print(f"  {name:<40} {figure:<46} {verdict}".rstrip(), flush=True)

    def rate(self, name: str, rate: float, baseline: float, least: int | None = None) -> None:
        figure = f"{rate:>12,.0f} {rate / baseline:>8,.1f}x the baseline"
        self.show(name, figure, f"{least}x" if least else "", rate >= (least or 0) * baseline)

    def speeds(self, workload: Workload, parts: list[str], batch: int, quix: Path | None) -> None:
        print(
            f"Reads per CPU-second: {workload.reads:,} reads, {workload.tags:,} tags, "
            f"{workload.products:,} products"
        )
        baseline = self.run(workload, speed.peer, sys.executable, "textbook_faust.py", workload.reads // 100)
        self.rate("Textbook Faust", baseline, baseline)
        if "worker" in parts:
            alone, bare = self.run(workload, speed.worker_alone), self.run(workload, speed.bare_fetch)
            self.rate("Worker alone", alone, baseline, 300)
            self.show("Bare fetch of its log", f"{bare:>12,.0f} the worker reaches {alone / bare:.0%}")
        if "webhooks" in parts:
            self.rate(
                f"Impinj webhooks of {batch:,} reads", self.run(workload, speed.webhooks, batch), baseline, 40
            )
        if "records" in parts:
            ours = self.run(workload, speed.json_per_record)
            self.rate("One JSON read per record", ours, baseline, 20)
            if quix:
                theirs = self.run(
                    workload, speed.peer, str(quix.absolute()), "quix_locations.py", workload.reads // 5
                )
                self.show(
                    "Quix Streams",
                    f"{theirs:>12,.0f} we reach {ours / theirs:.1f}x that",
                    "ahead",
                    ours > theirs,
                )
            else:
                self.show("Quix Streams", "not run: see --quix")

    def sharing(self, workload: Workload) -> None:
        seconds = self.run(workload, speed.two_workers)
        print("Two workers")
        self.show("Shares of the CPU time", " and ".join(f"{each / sum(seconds):.0%}" for each in seconds))
        self.show(
            "Reads per CPU-second of both", f"{workload.reads / sum(seconds):,.0f}, with no last snapshot"
        )

    def scaling(self, products: int, tags: int) -> None:
        base = self._costs(products // 10, tags // 10)
        for name, size in (("tags", (products // 10, tags)), ("products", (products, tags // 10))):
            larger = self._costs(*size)
            ratios = {part: getattr(larger, part) / getattr(base, part) for part in scale.Costs._fields[:3]}
            ratios["memory"] = (larger.memory - larger.idle) / (base.memory - base.idle)
            figure = ", ".join(f"{part} {ratio:.1f}x" for part, ratio in ratios.items())
            self.show(f"Ten times the {name}", figure, "12x", max(ratios.values()) <= 12)
        both = self._costs(products, tags)
        grown = (both.memory - both.idle) / tags
        figure = f"{grown:.0f}, and {(both.peak - both.idle) / tags:.0f} at the peak"
        self.show("Bytes per tag, above an idle service", figure, "100", grown <= 100)
        self.show("Bytes per tag, whole process", f"{both.memory / tags:.0f}")

    def _costs(self, products: int, tags: int) -> scale.Costs:
        costs: scale.Costs = self.run(Workload(products, tags, reads_per_passage=2), scale.costs)
        print(
            f"{tags:,} tags, {products:,} products: ingest {costs.ingest:.1f} CPU-s, "
            f"close {costs.closing:.2f} s, recovery {costs.recovery:.1f} s, {costs.memory / 1e6:,.0f} MB, "
            f"slowest reply while closing {costs.slowest_reply * 1000:.0f} ms",
            flush=True,
        )
        return costs


@contextmanager
def _own_broker() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        kafka = LocalBroker(Path(folder), spare_port(), {"log.segment.delete.delay.ms": 1000})
        try:
            kafka.start()
            yield kafka.address
        finally:
            kafka.kill()


def main(
    only: Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(PARTS)}.")] = None,
    size: Annotated[
        float, typer.Option(min=0.01, help="Scales tags and products; the targets are for 1.")
    ] = 1,
    tags: Annotated[
        int, typer.Option(min=1000, help="In the speed runs; each has about 11 reads.")
    ] = 400_000,
    days: Annotated[int, typer.Option(min=3, help="Over which those tags flow, with a close for each.")] = 4,
    batch: Annotated[int, typer.Option(min=1, help="Reads in each webhook request.")] = 1000,
    quix: Annotated[Path | None, typer.Option(help="A Python that has quixstreams.", exists=True)] = None,
    broker: Annotated[str | None, typer.Option(help="HOST:PORT; by default it starts a Kafka.")] = None,
) -> None:
    parts = only or list(PARTS)
    if not set(parts) <= set(PARTS):
        raise typer.BadParameter(f"choose among {', '.join(PARTS)}", param_hint="--only")
    quieten_libraries()
    workload = Workload(round(1000 * size), round(tags * size), days)
    kafka = broker or f"Kafka {VERSION} on this machine"
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {kafka}")
    with nullcontext(broker) if broker else _own_broker() as address:
        bench = Bench(address)
        if {"worker", "webhooks", "records"} & set(parts):
            bench.speeds(workload, parts, batch, quix)
        if "sharing" in parts:
            bench.sharing(workload)
        if "scale" in parts:
            bench.scaling(round(10_000 * size), round(10_000_000 * size))
    raise typer.Exit(bench.missed)


typer.run(main)
