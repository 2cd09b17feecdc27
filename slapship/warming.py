"""The wait for the compiler, shown."""

import threading

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from slapship.console import err

_FROM_CACHE = 4.0  # seconds; anything longer is a compilation
_COMPILING = "Compiling the ledger and the solver. Only the first run does this."


def warm_up_visibly() -> None:
    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("Starting", total=None)

        def explain() -> None:
            if err.is_terminal:
                progress.update(task, description=_COMPILING)
            else:
                err.print(_COMPILING)

        timer = threading.Timer(_FROM_CACHE, explain)
        timer.start()
        try:
            from streams.core.core import warm_up

            warm_up()
        finally:
            timer.cancel()
