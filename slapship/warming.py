"""The wait for the compiler, explained."""

from contextlib import AbstractContextManager

from schemas.chain import Chain
from slapship.console import err
from streams.core.warmup import is_marginal, warm_up_core, warm_up_ledger
from streams.planning.default import DefaultPolicy
from streams.runtime.compiling import on_two_cores

_COMPILING = "Compiling the ledger and the solver, for up to a minute. Later runs skip this."


def compiling_visibly(chain: Chain, plain: tuple[str, ...] = ()) -> AbstractContextManager[None]:
    return on_two_cores(chain, lambda: err.print(_COMPILING, style="dim"), plain)


def warm_up_visibly(chain: Chain) -> None:
    with compiling_visibly(chain):
        warm_up_ledger()
        warm_up_core(is_marginal(chain))
        DefaultPolicy(chain).warm_up()
