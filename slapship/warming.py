"""The wait for the compiler, shown."""

import threading
import time

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from slapship.console import err

_FROM_CACHE = 4.0  # seconds of processor time; anything longer is a compilation
_GLANCE = 0.2  # seconds
_COMPILING = "Compiling the ledger and the solver. Only the first run does this."


def warm_up_visibly() -> None:
    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("Starting", total=None)

        def explain() -> None:
            while time.process_time() - began < _FROM_CACHE:
                if done.wait(_GLANCE):
                    return
            if err.is_terminal:
                progress.update(task, description=_COMPILING)
            else:
                err.print(_COMPILING)

        began, done = time.process_time(), threading.Event()
        threading.Thread(target=explain, daemon=True).start()
        try:
            from streams.core.core import warm_up

            warm_up()
        finally:
            done.set()
