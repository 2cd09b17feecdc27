"""`slapship send`: files into a running service."""

from slapship.options import BrokerAddress, ChainFile, FeedFiles, Json, Reader, Source, Url


def send(
    chain_file: ChainFile,
    files: FeedFiles,
    url: Url = None,
    broker: BrokerAddress = None,
    reader: Reader = None,
    source: Source = None,
    as_json: Json = False,
) -> None:
    """Feed files to a running service. A file that is sent twice counts once."""
    from slapship.console import warn
    from slapship.display import counted
    from slapship.feed_files import progress_bar, reading, require_readable
    from slapship.remote import connected, show_summary
    from streams.chain_file import load_chain
    from streams.errors import InvalidInput, Unavailable
    from streams.feeds.decoded import Origin
    from streams.ingest.summary import IngestSummary
    from streams.ingest.upload_chunks import cut

    chain, summary = load_chain(chain_file), IngestSummary()
    require_readable(files)
    try:
        with connected(chain, url, broker) as client, progress_bar() as progress:
            for path in files:
                with reading(path, progress) as stream:
                    for chunk in cut(stream, Origin(str(path), reader, source, chain.tables)):
                        summary.add(client.send(chunk))
    except (InvalidInput, Unavailable):
        if summary.accepted:
            warn(f"{counted(summary.accepted, 'event')} went in before this; sending them again is harmless")
        raise
    show_summary(summary, as_json, "set aside; `slapship rejects` lists them, and can resend them")
