"""The commands that mend mistakes, and that back a service up or move it."""

import json
from pathlib import Path
from typing import Annotated

import typer

from slapship.console import out, plain, print_lines, warn
from slapship.options import BrokerAddress, ChainFile, Json, Url

Limit = Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="Show this many, newest first.")]


def uploads(
    chain_file: ChainFile,
    url: Url = None,
    broker: BrokerAddress = None,
    limit: Limit = 20,
    as_json: Json = False,
) -> None:
    """List the files that were sent, with their totals, and whether they can be undone."""
    from slapship.clients.client import connected
    from slapship.display import show_uploads
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    with connected(chain, url, broker) as client:
        entries = client.uploads(limit)
    if as_json:
        print_lines(json.dumps(entry).encode() for entry in entries)
    else:
        show_uploads(entries, chain.calendar)


def undo(
    chain_file: ChainFile,
    upload: Annotated[
        str, typer.Argument(metavar="UPLOAD", help="Its id, or the name of a file that was sent only once.")
    ],
    url: Url = None,
    broker: BrokerAddress = None,
    partly: Annotated[
        bool, typer.Option("--partly", help="If it is too old, undo those of its events that are still open.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Take an upload's events out again. The next decision is made without them."""
    from slapship.clients.client import connected
    from streams.chain_file import load_chain
    from streams.runtime.uploads import key_meant, twins

    with connected(load_chain(chain_file), url, broker) as client:
        recent = client.uploads(1000)
        entry = client.undo(key_meant(upload, recent), partly)
    if as_json:
        print(json.dumps(entry))
    else:
        out.print(plain(f"Undid {entry['name']}. The next decision is made without it."), soft_wrap=True)
    for twin in twins(entry, recent):
        warn(f"upload {twin['id']} ({twin['name']}) has the same totals and times, and still counts")


def actions(
    chain_file: ChainFile,
    url: Url = None,
    broker: BrokerAddress = None,
    product: Annotated[str | None, typer.Option(metavar="ID", help="Only this product's confirms.")] = None,
    limit: Limit = 100,
    as_json: Json = False,
) -> None:
    """List who confirmed, sent, changed or undid what, and when."""
    from slapship.clients.client import connected
    from slapship.display import show_actions
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    with connected(chain, url, broker) as client:
        entries = client.actions(product, limit)
    if as_json:
        print_lines(json.dumps(entry).encode() for entry in entries)
    else:
        show_actions(entries, chain.calendar)


def export(
    chain_file: ChainFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="It replaces an earlier export once it is whole.")
    ],
    url: Url = None,
    broker: BrokerAddress = None,
    as_json: Json = False,
) -> None:
    """Save all that is needed to carry on in one file, while the service runs."""
    from slapship import moving

    moving.export(chain_file, file, url, broker, as_json)


def import_(
    chain_file: ChainFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `slapship export` saved.")],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", envvar="SLAPSHIP_DATA", help="A new or empty data folder.")
    ] = None,
    broker: BrokerAddress = None,
    as_json: Json = False,
) -> None:
    """Start an empty data folder, or an empty prefix on Kafka, from an export."""
    from slapship import moving

    moving.import_(chain_file, file, data, broker, as_json)
