"""Prints the wall and CPU seconds of each first run, on an empty numba cache."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.measuring import serving, slapship
from benchmarks.pipeline.workload import Workload
from benchmarks.tables import heading, row

_ROOT = Path(__file__).parents[2]
_WORKLOAD = Workload(products=10, tags=400)


def make_demo(commit: str, folder: Path) -> None:
    """It clones, installs and runs. In a pipe, the demo does not pace itself."""
    _output(folder, "git", "clone", "--quiet", "--no-checkout", _ROOT, "clone")
    commit = _output(_ROOT, "git", "rev-parse", commit).strip()
    _output(folder / "clone", "git", "checkout", "--quiet", commit)
    _output(folder / "clone", "make", "demo", f"PYTHON={sys.executable}", PYTHONPATH="")


def demo(python: str, folder: Path) -> None:
    _output(folder, *slapship("demo", python=python))


def replay(python: str, folder: Path) -> None:
    lines = _output(folder, *slapship("replay", "chain.toml", "reads.jsonl", "--json", python=python))
    _WORKLOAD.check_stock(map(json.loads, lines.splitlines()))


def serve(python: str, folder: Path) -> None:
    with serving(slapship("serve", "chain.toml", python=python), folder, _environment(folder)) as service:
        service.post((folder / "reads.jsonl").read_bytes())
        service.close(_WORKLOAD.days)
        _WORKLOAD.check_stock(json.loads(service.get("/v1/decisions") or "[]"))


def _environment(folder: Path) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return inherited | {"NUMBA_CACHE_DIR": str(folder / "cache")}


def _output(folder: Path, *command: str | Path, **more: str) -> str:
    done = subprocess.run(
        command, cwd=folder, env=_environment(folder) | more, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return done.stdout


def _clocks() -> tuple[float, float]:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.monotonic(), usage.ru_utime + usage.ru_stime


def _timed(work: Callable[[str, Path], None], subject: str | None) -> list[str]:
    if subject is None:
        return ["-", "-"]
    with tempfile.TemporaryDirectory() as name:
        reads = (read for day in range(_WORKLOAD.days) for _, read in _WORKLOAD.native(day))
        Path(name, "reads.jsonl").write_bytes(b"\n".join(reads))
        Path(name, "chain.toml").write_text(_WORKLOAD.chain())
        before = _clocks()
        work(subject, Path(name))
        return [f"{now - then:.0f}" for now, then in zip(_clocks(), before, strict=True)]


def main(
    word: Annotated[str, typer.Argument(help="Only the rows with this in their name.")] = "",
    baseline: Annotated[str | None, typer.Option(help="The Python of another installed Slapship.")] = None,
    baseline_commit: Annotated[str | None, typer.Option(help="To clone and install beside HEAD.")] = None,
) -> None:
    rows = {
        "`make demo`, from a fresh clone": (make_demo, "HEAD", baseline_commit),
        "`slapship demo`": (demo, sys.executable, baseline),
        "`slapship replay`": (replay, sys.executable, baseline),
        "`slapship serve`, to its first decisions": (serve, sys.executable, baseline),
    }
    heading("First run", "Seconds", "CPU-s", "Baseline: seconds", "CPU-s")
    for name, (work, ours, theirs) in rows.items():
        if word in name:
            row(name, *_timed(work, ours), *_timed(work, theirs))


if __name__ == "__main__":
    typer.run(main)
