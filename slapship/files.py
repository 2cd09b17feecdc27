"""Files that are named on the command line."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rich.markup import escape
from rich.progress import Progress

from slapship.console import plain
from streams.errors import InvalidInput

STANDARD_INPUT = Path("-")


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


def check_outputs(outputs: dict[str, Path | None], *inputs: Path) -> None:
    """Before the run, which may take minutes."""
    used = [*inputs]
    for option, path in outputs.items():
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            cause = "this is a folder" if path.is_dir() else "its folder does not exist"
            raise InvalidInput(f"{option}: {path}: {cause}")
        if any(_is_same(path, each) for each in used) and not path.is_char_device():
            raise InvalidInput(f"{option}: {path}: this run already uses that file, and would overwrite it")
        used.append(path)


def _is_same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


@contextmanager
def writing(option: str, path: Path | None) -> Iterator[BinaryIO | None]:
    """The file that `option` names, if it was given."""
    if path is None:
        yield None
        return
    try:
        with path.open("wb") as file:
            yield file
    except OSError as error:
        raise InvalidInput(f"{option}: {path}: {error.strerror}") from None
