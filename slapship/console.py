"""The terminal. Users' text is never markup and never a control sequence."""

import re

from rich.console import Console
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
