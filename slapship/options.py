"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ChainFile = Annotated[Path, typer.Argument(metavar="CHAIN", help="The chain file.")]
FeedFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Feeds in any supported format.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON (Lines), and nothing else.")]
Reader = Annotated[
    str | None, typer.Option("--reader", metavar="NAME", help="The reader, for files that do not name one.")
]
Source = Annotated[
    str | None,
    typer.Option("--source", metavar="NAME", help="Keeps equal rows from two tills or stores apart."),
]
Time = Annotated[
    str | None,
    typer.Option(
        "--time",
        metavar="TIME",
        help="The time, date or FIRST..LAST dates of rows that have none.",
    ),
]
Url = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", envvar="SLAPSHIP_URL", help="Where the service listens."),
]
BrokerAddress = Annotated[
    str | None,
    typer.Option(
        "--broker",
        metavar="HOST:PORT",
        envvar="SLAPSHIP_BROKER",
        help="A Kafka broker. SLAPSHIP_KAFKA_PREFIX sets the prefix of the topics.",
    ),
]
ReportFile = Annotated[Path, typer.Option(metavar="FILE", help="Where the HTML report goes.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write none.")]
