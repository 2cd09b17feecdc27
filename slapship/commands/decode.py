"""`slapship decode`: any supported feed as native events."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from slapship.console import out, progress_bar, warn
from slapship.files import reading, require_readable
from slapship.options import FeedFiles, Reader, Source, Time


def decode(
    files: FeedFiles,
    reader: Reader = None,
    source: Source = None,
    time: Time = None,
    chain_file: Annotated[
        Path | None,
        typer.Option("--chain", metavar="CHAIN", help="A chain file, for its products and table options."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Print how each file was understood, in place of its events.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="With --explain, print JSON.")] = False,
) -> None:
    """Print any supported feed as native events, one JSON object a line."""
    from schemas.tables import Tables
    from slapship.display import show_account, show_faults
    from streams.chain_file import load_chain
    from streams.feeds.account import Account, Notice
    from streams.feeds.decoded import Origin, ReaderStatus, Reject
    from streams.feeds.export import as_native
    from streams.feeds.times import checked_time
    from streams.ingest.names import Catalogue
    from streams.ingest.summary import IngestSummary

    chain = load_chain(chain_file, need_products=False) if chain_file else None
    in_plain_terms = Catalogue(chain).in_plain_terms if chain else None
    tables, time = chain.tables if chain else Tables(), checked_time(time, "--time")
    require_readable(files)
    summary, progress = IngestSummary(), progress_bar()
    progress.disable |= out.is_terminal  # the events are their own progress
    with progress:
        for path in files:
            origin = Origin(str(path), reader, source, tables, time=time, chain=chain)
            with reading(path, progress) as stream:
                for each in as_native(stream, origin, in_plain_terms):
                    match each:
                        case dict() if not explain:
                            sys.stdout.write(json.dumps(each, separators=(",", ":")) + "\n")
                        case Account() if explain:
                            show_account(each, as_json)
                        case Reject():
                            summary.count_rejects([each])
                        case Notice(message):
                            summary.warnings[message] = None
                        case ReaderStatus(kind="overflow"):
                            warn(f"{path}: {each.loss(each.reader or reader)}")
    sys.stdout.flush()
    show_faults(summary)
