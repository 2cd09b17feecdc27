"""What one size of network costs a core."""

import gc
import os
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import memory_of, timed
from benchmarks.stores.network import Network, Size, write_chain
from streams.chain_file import load_chain
from streams.core import log
from streams.core.core import CloseResult, Core
from streams.records import Records
from streams.runtime import heap

_RUNS = 3  # of a short step


class Costs(NamedTuple):
    """CPU seconds, and bytes."""

    load: float
    history: float  # taking it in, and the first close
    close: float
    snapshot: float
    recovery: float
    memory: int  # resident between closes, beyond that of an idle core
    peak: int  # likewise, in a close
    decision: int  # the largest, as JSON
    message: int  # the largest of the chain and the tally, in the log


def resident(field: str = "VmRSS") -> int:
    gc.collect()
    heap.trim()  # as the service does after each close
    return memory_of(os.getpid(), field)


def least(work: Callable[[], object]) -> float:
    """Seconds. Each run has to get its memory from the system, as it would in a service."""
    seconds = []
    for _ in range(_RUNS):
        resident()
        seconds.append(timed(work)[1])
    return min(seconds)


def send(core: Core, feeds: Iterable[Records]) -> float:
    """Gives the seconds that the core took."""
    batches = (batch for records in feeds for batch in log.batches(records))
    return sum(timed(partial(core.append, batch))[1] for batch in batches)


def close(core: Core, period: int) -> CloseResult:
    core.append(log.Close(period))
    return [*core.closes()][-1]


def save(core: Core, path: Path) -> None:
    with path.open("r+b" if path.exists() else "wb") as file:
        file.writelines(core.snapshot())


def restore(path: Path) -> Core:
    with path.open("rb") as file:
        return Core.restore(iter(partial(file.read, 2**20), b""))


def run(size: Size, history_days: int, days: int, daily: bool, folder: Path) -> Costs:
    load = partial(load_chain, write_chain(size, folder))
    chain, loading = load(), least(load)
    network, core, change = Network(size, chain, daily), Core(), log.chain_change(chain, 0)
    core.append(change)
    idle, message = resident(), len(log.encode(change))
    history = send(core, network.history(history_days))
    closed, first = timed(partial(close, core, 0))
    closes, peak = [], 0
    for day in range(days):
        network.follow(closed.bodies())
        del closed
        send(core, network.day(day))
        resident()
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        closed, seconds = timed(partial(close, core, day + 1))
        closes, peak = [*closes, seconds], max(peak, resident("VmHWM"))
        message = max(message, *(len(delta) for _, delta in core._state.pool.pending))
    network.check_stock(closed.bodies())
    decision = max(map(len, closed.bodies()))
    del closed
    memory, path = resident(), folder / "snapshot"
    steps = (
        loading,
        history + first,
        min(closes),
        least(partial(save, core, path)),
        least(partial(restore, path)),
    )
    return Costs(*steps, memory - idle, peak - idle, decision, message)


def measure(size: Size, days: int, daily: bool) -> Costs:
    heap.set_up()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        run(Size(20, 4, min(size.one_in, 2)), 30, 2, daily, Path(first))  # compiles, or loads from the cache
        gc.collect()
        gc.freeze()
        return run(size, 365, days, daily, Path(second))
