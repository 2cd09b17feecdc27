"""The `slapship` command."""

import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from slapship.commands.broker import broker
from slapship.commands.check import check
from slapship.commands.decode import decode
from slapship.commands.demo import demo
from slapship.commands.init import init
from slapship.commands.operations import actions, export, import_, undo, uploads
from slapship.commands.remote import close, rejects, send, tail
from slapship.commands.replay import replay
from slapship.commands.serve import serve
from slapship.commands.solve import solve
from slapship.commands.studies import backtest, value
from slapship.console import complain
from streams.errors import InvalidInput, Unavailable
from streams.outside import service_links
from streams.runtime import heap

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start here": (demo, init, check),
    "Files": (replay, decode, solve),
    "Live service": (serve, send, close, tail, rejects, broker),
    "Operations": (uploads, undo, actions, export, import_),
    "What it is worth": (backtest, value),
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
    """RFID reads in, shipping and ordering decisions out."""


for _panel, _commands in COMMANDS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_command)


def main() -> None:
    for name in service_links(os.environ):
        del os.environ[name]
    heap.set_up()
    try:
        app()
    except InvalidInput as error:
        complain(str(error))
        sys.exit(2)
    except Unavailable as error:
        complain(str(error))
        sys.exit(1)
    except BrokenPipeError:
        # Whoever reads our output has seen enough; Python would report the failed flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
