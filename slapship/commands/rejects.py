"""`slapship rejects`: what the service has set aside."""

from typing import Annotated

import typer

from slapship.options import BrokerAddress, ChainFile, Json, Url


def rejects(
    chain_file: ChainFile,
    url: Url = None,
    broker: BrokerAddress = None,
    reason: Annotated[
        str | None, typer.Option(metavar="WORD", help="Only those with this reason, such as unknown_reader.")
    ] = None,
    resend: Annotated[
        bool,
        typer.Option("--resend", help="Take them in again, once the service runs the mended chain file."),
    ] = False,
    as_json: Json = False,
) -> None:
    """List what was set aside and why, or send it again."""
    import json

    from slapship.remote import connected, show_rejects, show_summary
    from streams.chain_file import load_chain
    from streams.ingest.summary import reject_to_json

    chain = load_chain(chain_file)
    with connected(chain, url, broker) as client:
        if resend:
            show_summary(client.resend(reason), as_json, "still set aside")
        elif as_json:
            for time, reject in client.rejects(reason):
                print(json.dumps(reject_to_json(time, reject)))
        else:
            show_rejects(client.rejects(reason), chain.calendar)
