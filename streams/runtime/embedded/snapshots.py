"""Snapshots as files, each named after the log offset at which it continues."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from streams.errors import Unavailable
from streams.runtime.folder import sync

_CHUNK = 4 * 2**20


class Snapshots:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._draft = folder / "snapshot.part"

    def path(self, offset: int) -> Path:
        return self._folder / f"snapshot-{offset:012d}"

    def offsets(self) -> list[int]:
        """Newest first."""
        suffixes = (path.name.removeprefix("snapshot-") for path in self._folder.glob("snapshot-*"))
        return sorted((int(suffix) for suffix in suffixes if suffix.isdecimal()), reverse=True)

    def read(self, offset: int) -> Iterator[bytes]:
        with self.path(offset).open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield chunk

    def write(self, offset: int, chunks: Iterable[bytes]) -> int:
        """Its size. The file appears whole or not at all."""
        try:
            with self._draft.open("wb") as file:
                size = sum(file.write(chunk) for chunk in chunks)
                file.flush()
                os.fsync(file.fileno())
            self._draft.replace(self.path(offset))
            sync(self._folder)
        except OSError as error:
            with suppress(OSError):
                self._draft.unlink()
            raise Unavailable(f"{self._draft}: {error.strerror}") from error
        return size

    def keep_only(self, *offsets: int) -> None:
        for offset in set(self.offsets()) - set(offsets):
            with suppress(OSError):  # the next snapshot tries again
                self.path(offset).unlink()
