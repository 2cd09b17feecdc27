"""`slapship init`: a chain file and a catalogue to start from."""

import json
import os
import shlex
from contextlib import suppress
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from slapship.console import out, plain
from streams.errors import InvalidInput

_FILES = ("chain.toml", "products.csv")


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where to write; it is made if need be.")
    ] = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print the files' paths as JSON.")] = False,
) -> None:
    """Write a commented chain file and a catalogue that run as they are."""
    chain, products = paths = [folder / name for name in _FILES]
    if folder.suffix.lower() == ".toml":  # the chain file's own name
        chain, products = paths = [folder, folder.with_name(_FILES[1])]
    zone = _local_zone()
    _write(paths, {"start": f"{datetime.now(ZoneInfo(zone)):%Y-%m-%d}T00:00:00", "timezone": zone})
    if as_json:
        print(json.dumps({"chain": str(chain), "products": str(products)}))
        return
    out.print(
        plain(f"Wrote {chain} and {products}. Put in your own places and products, then:"), soft_wrap=True
    )
    for command, purpose in (("check", "what it implies"), ("serve", "take events and decide")):
        out.print(
            plain(f"  slapship {command} {shlex.quote(str(chain))}", "bold"), f"  # {purpose}", soft_wrap=True
        )


def _write(paths: list[Path], values: dict[str, str]) -> None:
    """Both files or neither."""
    written: list[Path] = []
    try:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        for path, name in zip(paths, _FILES, strict=True):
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
        raise InvalidInput(f"{error.filename or paths[0]}: cannot be written: {error.strerror}") from None


def _local_zone() -> str:
    """This machine's time zone, where it has a name."""
    for name in (
        os.environ.get("TZ", "").lstrip(":"),
        os.path.realpath("/etc/localtime").partition("zoneinfo/")[2],
    ):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name).key.removeprefix("Etc/") if name.endswith("UTC") else ZoneInfo(name).key
    return "UTC"
