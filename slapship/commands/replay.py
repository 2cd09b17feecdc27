"""`slapship replay`: decisions from recorded files."""

from pathlib import Path
from typing import Annotated

import typer

from slapship.files import check_outputs
from slapship.options import ChainFile, FeedFiles, Json, Reader, Source, Time


def replay(
    chain_file: ChainFile,
    files: FeedFiles,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Decide the periods that start by this time. Default: up to the one after the last event.",
        ),
    ] = None,
    reader: Reader = None,
    source: Source = None,
    time: Time = None,
    rejects: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what was set aside here, as JSON Lines.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Decide from recorded files, period by period."""
    from slapship.replaying import run
    from slapship.warming import compiling_visibly
    from streams.chain_file import load_chain
    from streams.feeds.decoded import Origin
    from streams.feeds.times import checked_time

    given = Origin("", reader, source, time=checked_time(time, "--time"))
    check_outputs({"--rejects": rejects}, chain_file, *files)
    chain = load_chain(chain_file)
    with compiling_visibly(chain):
        run(chain, files, until, given, rejects, as_json)
