"""`slapship demo`: the whole product on a simulated chain."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from slapship.options import Json
from streams.errors import InvalidInput

_live = partial(typer.Option, rich_help_panel="Live")
_URL = "Send made-up events to this service, until stopped. Never one with real books."


def demo(
    serve: Annotated[
        bool, _live("--serve", help="Run the service and the planner's page, until stopped.")
    ] = False,
    port: Annotated[
        int | None, _live(min=0, max=65535, metavar="N", help="For --serve; 8080 by default.")
    ] = None,
    url: Annotated[str | None, _live("--url", metavar="URL", help=_URL)] = None,
    chain_file: Annotated[
        Path | None, _live("--chain", metavar="FILE", help="The chain file of the service at --url.")
    ] = None,
    pace: Annotated[float, _live(metavar="SECONDS", help="How long a period lasts on a manual clock.")] = 10,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives other luck.")] = 1,
    as_json: Json = False,
) -> None:
    """Watch goods move and decisions being made, on a simulated chain. It needs no broker and no files."""
    if serve and url:
        raise InvalidInput(
            "--serve and --url: choose one; --serve starts a service, and --url feeds one that runs"
        )
    if (url is None) != (chain_file is None):
        raise InvalidInput("--url and --chain: give both, the service and its chain file")
    if port is not None and not serve:
        raise InvalidInput("--port: needs --serve")
    if not 0 <= pace <= 86_400:
        raise InvalidInput("--pace: must be between 0 and 86400 seconds")
    if url is not None and chain_file is not None:
        from slapship.demo import live

        live.drive(chain_file, url, pace, seed, as_json)
    elif serve:
        from slapship.demo import live

        live.serve(port, pace, seed, as_json)
    else:
        from slapship.demo.show import show

        show(seed, as_json)
