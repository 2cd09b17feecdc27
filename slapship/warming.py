"""The wait for the compiler, explained."""

from contextlib import AbstractContextManager

from slapship.console import err
from streams.core.warmup import warm_up_core
from streams.runtime.compiling import on_two_cores

_COMPILING = "Compiling the ledger and the solver, for about half a minute. Only the first run does this."


def compiling_visibly() -> AbstractContextManager[None]:
    return on_two_cores(lambda: err.print(_COMPILING, style="dim"))


def warm_up_visibly() -> None:
    with compiling_visibly():
        warm_up_core()
