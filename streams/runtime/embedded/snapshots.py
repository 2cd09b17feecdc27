"""Snapshots as files, each named after the log offset at which it continues."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from streams.core.log import Unreadable
from streams.errors import Unavailable
from streams.runtime.checkpoint import Checkpoint, Snapshot
from streams.runtime.database import Damaged
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.folder import sync

_CHUNK = 4 * 2**20


class FileSnapshots:
    def __init__(self, folder: Path, log_file: LogFile) -> None:
        self._folder, self._log = folder, log_file
        self._unfinished = folder / "snapshot.part"
        self._older = self._newer = 0  # the offsets of those that are known to be sound

    def offsets(self) -> list[int]:
        """Newest first."""
        suffixes = (path.name.removeprefix("snapshot-") for path in self._folder.glob("snapshot-*"))
        return sorted((int(suffix) for suffix in suffixes if suffix.isdecimal()), reverse=True)

    def stored(self) -> Iterator[Snapshot]:
        for offset in (offsets := self.offsets()):
            self._newer = offset
            yield Snapshot(str(self._path(offset)), Checkpoint(offset), self._read(offset))
        self._newer = 0
        if not self._log.holds(0):
            damage = "; ".join(f"{self._path(offset)} is damaged" for offset in offsets)
            raise Damaged(
                f"{damage or f'{self._folder}: its snapshots are missing'}; "
                f"and {self._log.path} does not go back to the start. Restore the folder from a copy"
            )

    def save(self, chunks: Iterable[bytes], checkpoint: Checkpoint) -> None:
        try:
            with self._unfinished.open("wb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            self._unfinished.replace(self._path(checkpoint.offset))
            sync(self._folder)
        except OSError as error:
            with suppress(OSError):
                self._unfinished.unlink()
            raise Unavailable(f"{self._unfinished}: {error.strerror}") from error
        self._older, self._newer = self._newer, checkpoint.offset

    def prune(self) -> None:
        for offset in set(self.offsets()) - {self._older, self._newer}:
            with suppress(OSError):  # the next snapshot tries again
                self._path(offset).unlink()
        self._log.prune(self._older)

    def _path(self, offset: int) -> Path:
        return self._folder / f"snapshot-{offset:012d}"

    def _read(self, offset: int) -> Iterator[bytes]:
        if not self._log.holds(offset):
            raise Unreadable(f"{self._log.path} does not continue from it")
        try:
            with self._path(offset).open("rb") as file:
                while chunk := file.read(_CHUNK):
                    yield chunk
        except OSError as error:
            raise Unreadable(str(error)) from error
