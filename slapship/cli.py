"""The `slapship` command."""

import importlib
import importlib.util
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from slapship.console import complain
from streams.errors import Unavailable, Unusable

# Each is a function of that name in the module of that name.
COMMANDS = {
    "Start here": ("demo", "init", "check"),
    "Files": ("replay", "decode", "solve"),
    "Live service": ("serve", "send", "close", "tail", "rejects", "broker"),
    "What it is worth": ("backtest", "value"),
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"slapship {version('slapship')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """RFID reads in, optimal shipping and ordering decisions out."""


for _panel, _names in COMMANDS.items():
    for _name in _names:
        if importlib.util.find_spec(f"slapship.commands.{_name}"):
            _module = importlib.import_module(f"slapship.commands.{_name}")
            app.command(rich_help_panel=_panel)(getattr(_module, _name))


def main() -> None:
    try:
        app()
    except Unusable as error:
        complain(str(error))
        sys.exit(2)
    except Unavailable as error:
        complain(str(error))
        sys.exit(1)
    except BrokenPipeError:
        # Whoever reads our output has seen enough; Python would report the failed flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
