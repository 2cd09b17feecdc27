"""`slapship close`: decide periods now."""

from typing import Annotated

import typer

from slapship.options import BrokerAddress, ChainFile, Json, Url


def close(
    chain_file: ChainFile,
    through: Annotated[
        str,
        typer.Option(
            metavar="TIME", help="Decide every period that starts at or before this.", show_default=False
        ),
    ],
    url: Url = None,
    broker: BrokerAddress = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0.001,
            max=1e6,
            envvar="SLAPSHIP_TIMEOUT",
            help="Stop waiting after this long.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Decide periods on all that was accepted so far, and wait for the decisions."""
    import json

    from slapship.console import out, warn
    from slapship.moments import period_named
    from slapship.remote import connected
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    period = period_named(through, "--through", chain.calendar)
    with connected(chain, url, broker) as client:
        decided = period < 0 or client.close(period, timeout)
    if as_json:
        print(json.dumps({"through": period, "decided": decided}))
    if period < 0:
        warn(f"--through {through} is before period 0 starts, so there is nothing to decide")
    elif not decided:
        warn(f"no worker is running; the close through period {period} is stored until one starts")
    elif not as_json:
        out.print(f"Decided through period {period} ({chain.calendar.date_of(period):%a %Y-%m-%d}).")
