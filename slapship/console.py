"""The terminal. Users' text is never markup and never a control sequence."""

import re
import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Column, Table
from rich.text import Text

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def plain(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("\ufffd", str(value)), style)


def complain(message: str) -> None:
    err.print(Text("error: ", "bold red") + plain(message), soft_wrap=True)


def warn(message: str) -> None:
    err.print(Text("warning: ", "bold yellow") + plain(message), soft_wrap=True)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def progress_bar() -> Progress:
    """On standard error, only in a terminal, and gone when it is done."""
    return Progress(console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False)


def table(*columns: str | Column, title: str | None = None, **layout: Any) -> Table:
    return Table(
        *columns, title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, **layout
    )


def word_column(heading: str) -> Column:
    return Column(heading, overflow="fold")


def number_columns(*headings: str) -> list[Column]:
    return [Column(heading, justify="right") for heading in headings]


def print_lines(lines: Iterable[bytes]) -> None:
    """JSON Lines, in UTF-8 whatever the terminal's encoding."""
    sys.stdout.buffer.writelines(line + b"\n" for line in lines)
    sys.stdout.buffer.flush()
