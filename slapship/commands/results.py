"""What `backtest` and `value` share: the report's options, and the closing lines."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slapship.console import err, plain, warn
from streams.errors import InvalidInput

if TYPE_CHECKING:
    from slapship.reports.page import Report

ReportFile = Annotated[Path, typer.Option(metavar="FILE", help="Where the HTML report goes.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write none.")]


def check_outputs(outputs: dict[str, Path | None], *inputs: Path) -> None:
    """Before the run, which may take minutes."""
    used = {path.resolve() for path in inputs}
    for option, path in outputs.items():
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            cause = "this is a folder" if path.is_dir() else "its folder does not exist"
            raise InvalidInput(f"{option}: {path}: {cause}")
        if path.resolve() in used and not path.is_char_device():
            raise InvalidInput(f"{option}: {path}: this run already uses that file, and would overwrite it")
        used.add(path.resolve())


def finish(warnings: Iterable[str], report: Callable[[], "Report"], path: Path | None) -> None:
    from slapship.reports.page import write_report

    for warning in warnings:
        warn(warning)
    if path:
        write_report(report(), path)
        err.print(plain(f"Report: {path}"), soft_wrap=True)
