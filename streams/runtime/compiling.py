"""The first run on a machine, when numba has nothing in its cache."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

from schemas.chain import Chain
from streams.core.warmup import is_marginal, warm_up_core, warm_up_ledger, warm_up_planning
from streams.planning.default import DefaultPolicy

_ROOT = str(Path(__file__).parents[2])
_FIRST_HALF = "streams.ingest", "streams.ledger"
_OTHER_HALF = (
    f"import sys; sys.path.insert(0, {_ROOT!r});"
    f"from {warm_up_planning.__module__} import {warm_up_planning.__name__} as run; run(len(sys.argv) > 1)"
)


class _Watch(event.Listener):
    def __init__(self, notice: Callable[[], None], marginal: bool) -> None:
        self._notice, self._marginal, self._begun = notice, marginal, False
        self.second: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: event.Event) -> None:
        if self._begun or not compilation.data["dispatcher"].py_func.__module__.startswith(_FIRST_HALF):
            return
        self._begun = True
        self._notice()
        if (os.cpu_count() or 1) > 1:
            with suppress(OSError):  # it only saves time
                quiet = subprocess.DEVNULL
                command = [sys.executable, "-P", "-c", _OTHER_HALF, *["marginal"] * self._marginal]
                self.second = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, compilation: event.Event) -> None:
        pass


@contextmanager
def on_two_cores(chain: Chain | None, notice: Callable[[], None] = lambda: None) -> Iterator[None]:
    """If the ledger must be compiled, calls `notice` and has a second process cache the rest meanwhile.

    The halves are even if `warm_up_ledger` comes before the first close.
    """
    watch = _Watch(notice, is_marginal(chain))
    try:
        with event.install_listener("numba:compile", watch):
            yield
    finally:
        if watch.second:
            watch.second.kill()
            watch.second.wait()


def warm_up(chain: Chain | None = None) -> None:
    """All that a service with such a chain may need. What is loaded by then is never collected."""
    # Each fetch and each close makes thousands of short-lived objects, and would set off pass after pass.
    gc.set_threshold(60_000)
    with on_two_cores(chain):
        warm_up_ledger()
        warm_up_core(is_marginal(chain))
        warm_up_planning(is_marginal(chain))
        if chain:
            DefaultPolicy(chain).warm_up()
    gc.collect()
    gc.freeze()
