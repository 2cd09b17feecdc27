"""The data folder, which one service holds at a time."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from streams.errors import InvalidInput

ARCHIVE = "archive.sqlite"
UNFINISHED = "unfinished-import"


@contextmanager
def held(folder: Path | None) -> Iterator[Path]:
    """`folder` under lock, or a temporary one. The system frees the lock however the process ends."""
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slapship-")))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o644)
            stack.callback(os.close, lock)
            _acquire(lock, folder)
        except FileExistsError:
            raise InvalidInput(f"{folder}: is a file, and the data folder must be a folder") from None
        except OSError as error:
            raise InvalidInput(f"{folder}: cannot be the data folder: {error.strerror}") from None
        yield folder


def sync(folder: Path) -> None:
    """Make the folder's list of files durable."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _acquire(lock: int, folder: Path) -> None:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(lock, 20).decode(errors="replace").strip()
        raise InvalidInput(
            f"{folder}: in use by another service (process {holder}); stop it, or choose another --data"
        ) from None
    with suppress(OSError):  # only the message above needs this, and the disk may be full
        os.pwrite(lock, f"{os.getpid():<19}\n".encode(), 0)
