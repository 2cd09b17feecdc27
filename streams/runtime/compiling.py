"""The first run on a machine, when numba has nothing in its cache."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event
from numba.extending import is_jitted

from schemas.chain import Chain
from streams.core.warmup import is_marginal, warm_up_core, warm_up_ledger, warm_up_planning
from streams.planning.default import DefaultPolicy

_ROOT = str(Path(__file__).parents[2])
_FIRST_HALF = "streams.ingest", "streams.ledger"
_SECOND_HALF = f"import sys; sys.path.insert(0, {_ROOT!r}); import {__name__} as it; it.second_half"


class _Watch(event.Listener):
    def __init__(self, notice: Callable[[], None], second_half: str) -> None:
        self._notice, self._second_half, self._begun = notice, second_half, False
        self.second: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: event.Event) -> None:
        if self._begun or not compilation.data["dispatcher"].py_func.__module__.startswith(_FIRST_HALF):
            return
        self._begun = True
        self._notice()
        if (os.cpu_count() or 1) > 1:
            with suppress(OSError):  # it only saves time
                command, quiet = [sys.executable, "-P", "-c", self._second_half], subprocess.DEVNULL
                self.second = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, compilation: event.Event) -> None:
        pass


@contextmanager
def on_two_cores(
    chain: Chain | None, notice: Callable[[], None] = lambda: None, plain: tuple[str, ...] = ()
) -> Iterator[None]:
    """If the ledger must be compiled, calls `notice` and has a second process cache the rest meanwhile.

    The halves are even if `warm_up_ledger` comes before the first close. Neither compiles `plain` modules.
    """
    watch = _Watch(notice, f"{_SECOND_HALF}({is_marginal(chain)}, {plain!r})")
    try:
        with event.install_listener("numba:compile", watch), _as_plain_python(plain):
            yield
    finally:
        if watch.second:
            watch.second.kill()
            watch.second.wait()


def second_half(marginal: bool, plain: tuple[str, ...]) -> None:
    with _as_plain_python(plain):
        warm_up_planning(marginal)


@contextmanager
def _as_plain_python(modules: tuple[str, ...]) -> Iterator[None]:
    """Their kernels must not read the rows of a table from compiled code, which has lost its Row class."""
    found = (each for name in modules for each in vars(import_module(name)).values())
    kernels: set[Any] = {each for each in found if is_jitted(each) and each.py_func.__module__ in modules}
    for kernel in kernels:  # numba asks this method for what to call, when it has no code for the arguments
        plain = np.errstate(all="ignore")(kernel.py_func)  # hashes overflow
        kernel._compile_for_args = lambda *_, plain=plain: plain
    try:
        yield
    finally:
        for kernel in kernels:
            del kernel._compile_for_args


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
