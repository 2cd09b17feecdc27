"""`slapship decode`: any supported feed as native events."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from slapship.console import out, progress_bar, warn
from slapship.files import reading, require_readable
from slapship.options import FeedFiles, Reader, Source


def decode(
    files: FeedFiles,
    reader: Reader = None,
    source: Source = None,
    chain_file: Annotated[
        Path | None,
        typer.Option("--chain", metavar="CHAIN", help="A chain file, for its settings on tables."),
    ] = None,
    _as_json: Annotated[bool, typer.Option("--json", help="Changes nothing: this is always JSON.")] = False,
) -> None:
    """Print any supported feed as native events, one JSON object a line."""
    from schemas.tables import Tables
    from slapship.display import show_faults
    from streams.chain_file import load_chain
    from streams.feeds.decoded import Origin, ReaderStatus, Reject
    from streams.feeds.export import as_native
    from streams.ingest.summary import IngestSummary

    tables = load_chain(chain_file, need_products=False).tables if chain_file else Tables()
    require_readable(files)
    summary, progress = IngestSummary(), progress_bar()
    progress.disable |= out.is_terminal  # the events are their own progress
    with progress:
        for path in files:
            with reading(path, progress) as stream:
                for each in as_native(stream, Origin(str(path), reader, source, tables)):
                    if isinstance(each, Reject):
                        summary.count_rejects([each])
                    elif not isinstance(each, ReaderStatus):
                        sys.stdout.write(json.dumps(each, separators=(",", ":")) + "\n")
                    elif each.kind == "overflow":
                        warn(f"{path}: {each.loss(each.reader or reader)}")
    sys.stdout.flush()
    show_faults(summary)
