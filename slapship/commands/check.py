"""`slapship check`: what a chain file says and implies."""

from pathlib import Path
from typing import Annotated

import typer

from slapship.options import ChainFile, Json


def check(
    chain_file: ChainFile,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help="What you will send on going live, to be told what it lacks."
        ),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Show every product, not just the first 20.")] = False,
    as_json: Json = False,
) -> None:
    """Draw a chain, show the levels it implies, and warn of likely mistakes."""
    from slapship.checking.run import run

    run(chain_file, files or [], every, as_json)
