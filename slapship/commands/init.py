"""`slapship init`: a chain file and a catalogue to start from."""

import json
import os
import shlex
import sys
from contextlib import suppress
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from slapship.console import out, plain
from streams.errors import InvalidInput

Unmet = Literal["backlog", "lost"]  # as in schemas.products, which is too slow to load for --help

_WORDS = {  # of the chain file, by `unmet`
    "backlog": {"unmet": '"backlog"'.ljust(24), "shortage": "a unit that a customer waits for"},
    "lost": {"unmet": '"lost"'.ljust(24), "shortage": "once, for a sale that is lost"},
}
_ONE_STORE = {
    "stores_key": "",
    "last": "The last one is the store.",
    "store": '[[installations]]\nname = "store"\nreaders = ["store-door"]\n'
    "# min_rssi = -65                # dBm; weaker reads are strays\n\n",
}
_STORES = {
    "stores_key": 'stores = "stores.csv"           # a row for each store\n',
    "last": "The last one leads to the stores.",
    "store": "",
}


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where to write; it is made if need be.")
    ] = Path(),
    unmet: Annotated[
        Unmet | None,
        typer.Option(help="Whether shoppers leave an empty shelf or wait. A terminal asks; else backlog."),
    ] = None,
    stores: Annotated[bool, typer.Option("--stores", help="For several stores, in a spreadsheet.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the files' paths as JSON.")] = False,
) -> None:
    """Write a commented chain file and a catalogue that run as they are."""
    chain = folder if folder.suffix.lower() == ".toml" else folder / "chain.toml"
    tables = {table: chain.with_name(f"{table}.csv") for table in ("products", *["stores"] * stores)}
    zone = _local_zone()
    values = {"start": f"{datetime.now(ZoneInfo(zone)):%Y-%m-%d}T00:00:00", "timezone": zone}
    values |= _WORDS[unmet or _asked(as_json)] | (_STORES if stores else _ONE_STORE)
    _write({"chain.toml": chain} | {path.name: path for path in tables.values()}, values)
    if as_json:
        print(json.dumps({"chain": chain} | tables, default=str))
        return
    written = " and ".join(map(str, [chain, *tables.values()]))
    out.print(plain(f"Wrote {written}. Put in your own places and products, then:"), soft_wrap=True)
    for command, purpose in (("check", "what it implies"), ("serve", "take events and decide")):
        out.print(
            plain(f"  slapship {command} {shlex.quote(str(chain))}", "bold"), f"  # {purpose}", soft_wrap=True
        )


def _asked(as_json: bool) -> Unmet:
    if as_json or not (sys.stdin.isatty() and sys.stdout.isatty()):
        return "backlog"
    out.print("At an empty shelf, shoppers leave and the sale is lost. Trade customers may wait for it.")
    return "lost" if typer.confirm("Do your customers leave?", default=True) else "backlog"


def _write(paths: dict[str, Path], values: dict[str, str]) -> None:
    """All of the starter's files that `paths` names, or none."""
    folder = paths["chain.toml"].parent
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, path in paths.items():
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(
                    Template((files("slapship") / "starter" / name).read_text("utf-8")).substitute(values)
                )
    except OSError as error:
        for path in written:
            path.unlink()
        if isinstance(error, FileExistsError):
            raise InvalidInput(
                f"{error.filename}: exists already, and is left as it is; name another folder"
            ) from None
        raise InvalidInput(f"{error.filename or folder}: cannot be written: {error.strerror}") from None


def _local_zone() -> str:
    """This machine's time zone, where it has a name."""
    for name in (
        os.environ.get("TZ", "").lstrip(":"),
        os.path.realpath("/etc/localtime").partition("zoneinfo/")[2],
    ):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name).key.removeprefix("Etc/") if name.endswith("UTC") else ZoneInfo(name).key
    return "UTC"
