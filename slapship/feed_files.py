"""Feeds that are named on the command line."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rich.markup import escape
from rich.progress import Progress

from slapship.console import err, plain
from streams.errors import InvalidInput

STANDARD_INPUT = Path("-")


def progress_bar() -> Progress:
    """On standard error, only in a terminal, and gone when it is done."""
    return Progress(console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False)


def require_readable(paths: Sequence[Path]) -> None:
    """Fails before any work is done on the first file."""
    for path in paths:
        if path != STANDARD_INPUT and (path.is_dir() or not path.exists()):
            raise InvalidInput(
                f"{path}: {'this is a folder; name the files in it' if path.is_dir() else 'no such file'}"
            )


@contextmanager
def reading(path: Path, progress: Progress) -> Iterator[BinaryIO]:
    """The file, with a bar that follows how much of it has been read. `-` is standard input."""
    if path == STANDARD_INPUT:
        yield sys.stdin.buffer
        return
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InvalidInput(f"{path}: {error.strerror}") from None
    with stream:
        if progress.disable or not path.is_file():
            yield stream
        else:
            yield progress.wrap_file(stream, path.stat().st_size, description=escape(plain(path.name).plain))
