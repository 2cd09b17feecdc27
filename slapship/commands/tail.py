"""`slapship tail`: follow the decisions."""

from typing import Annotated

import typer

from slapship.options import BrokerAddress, ChainFile, Json, Url


def tail(
    chain_file: ChainFile,
    url: Url = None,
    broker: BrokerAddress = None,
    new: Annotated[bool, typer.Option("--new", help="Leave out what was decided before now.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait for more, or stop after what is decided now.")] = True,
    through: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Stop after the last period that starts at or before this."),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many decisions.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print each decision once, from the first that is kept, and wait for more."""
    from slapship import tailing
    from slapship.moments import period_named
    from slapship.remote import connected
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    last = None if through is None else period_named(through, "--through", chain.calendar)
    with connected(chain, url, broker) as client:
        bodies = tailing.each_once(client.decisions(not new), chain, tailing.End(follow, last, limit))
        tailing.as_lines(bodies) if as_json else tailing.as_tables(bodies, chain)
