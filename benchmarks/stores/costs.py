"""What one size of network costs a core."""

import ctypes
import gc
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from benchmarks.stores.network import Network, Size, write_chain
from streams.chain_file import load_chain
from streams.core import log
from streams.core.core import CloseResult, Core
from streams.records import Records

T = TypeVar("T")


class Costs(NamedTuple):
    """CPU seconds, and bytes."""

    load: float
    history: float  # taking it in, and the first close
    close: float
    snapshot: float
    recovery: float
    memory: int  # resident between closes, beyond that of an idle core
    peak: int  # likewise, in the last close
    decision: int  # the largest, as JSON
    message: int  # the largest of the chain and the tally, in the log


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def resident(field: str = "VmRSS") -> int:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # as the service does after each close
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def send(core: Core, feeds: Iterable[Records]) -> float:
    """Gives the seconds that the core took."""
    batches = (batch for records in feeds for batch in log.batches(records))
    return sum(timed(partial(core.append, batch))[1] for batch in batches)


def close(core: Core, period: int) -> CloseResult:
    core.append(log.Close(period))
    return [*core.closes()][-1]


def run(size: Size, history_days: int, days: int, folder: Path) -> Costs:
    chain, load = timed(partial(load_chain, write_chain(size, folder)))
    network, core, change = Network(size, chain), Core(), log.chain_change(chain, 0)
    core.append(change)
    idle, message = resident(), len(log.encode(change))
    history = send(core, network.history(history_days))
    closed, closing = timed(partial(close, core, 0))
    history += closing
    for day in range(days):
        network.follow(closed.decisions)
        del closed
        send(core, network.day(day))
        resident()
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        closed, closing = timed(partial(close, core, day + 1))
        message = max(message, *(len(delta) for _, delta in core._state.pool.pending))
    peak, decision = resident("VmHWM"), max(map(len, closed.bodies()))
    del closed
    memory = resident()
    with (folder / "snapshot").open("w+b") as file:
        _, snapshot = timed(lambda: file.writelines(core.snapshot()))
        file.seek(0)
        _, recovery = timed(lambda: Core.restore(iter(partial(file.read, 2**22), b"")))
    return Costs(load, history, closing, snapshot, recovery, memory - idle, peak - idle, decision, message)


def row(size: Size, days: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        run(Size(10, 4, min(size.one_in, 2)), 30, 2, Path(folder))  # compiles, or loads from the cache
        costs = run(size, 365, days, Path(folder))
    cells = [f"{each:,}" for each in (size.stores, size.products, size.pairs)]
    cells += [f"{seconds:.3g}" for seconds in costs[:5]]
    cells += [f"{each / size.pairs:,.0f}" for each in (costs.memory, costs.peak)]
    cells += [f"{each / 1000:,.0f}" for each in (costs.decision, costs.message)]
    return f"| {' | '.join(cells)} |"
