"""From the archive to an export, and from an export to a data folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from streams.core import log
from streams.errors import InvalidInput
from streams.runtime import clock
from streams.runtime.archive import Archive
from streams.runtime.checkpoint import Checkpoint
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.embedded.snapshots import FileSnapshots
from streams.runtime.export_file import Export, ExportWriter
from streams.runtime.folder import ARCHIVE, UNFINISHED, held, sync

Row = TypeVar("Row", bound=tuple[int, *tuple[object, ...]])

_PAGE = 500
_IMPORTED = (f"{ARCHIVE}*", "log.sqlite*", "snapshot*", "accepted")
_HARMLESS = {"lock", "lost+found"}


def export_lists(archive: Archive, writer: ExportWriter) -> None:
    """Before the state, so that it has whatever they say was done, and no resent reject is in neither."""
    writer.actions(action for _, action in _paged(lambda after: archive.actions.page(after, _PAGE)))
    rejects = _paged(lambda after: archive.rejects(after=after, limit=_PAGE))
    writer.rejects((each.time, each.reject) for each in rejects)
    writer.confirms(archive.confirm_batches())


def export_decisions(archive: Archive, writer: ExportWriter, closed: int) -> None:
    published = _paged(lambda after: archive.arrivals(after, _PAGE))
    writer.decisions(each.body for each in published if each.period <= closed)


def import_to_folder(export: Export, folder: Path, who: str) -> None:
    """Until it is done the folder holds a mark, so no service starts on it, and it may be filled again."""
    _check_empty(folder)
    with held(folder):
        _check_empty(folder)
        try:
            (folder / UNFINISHED).touch()
            sync(folder)
            for path in (path for pattern in _IMPORTED for path in [*folder.glob(pattern)]):
                path.unlink()
            _fill(export, folder, who)
            (folder / UNFINISHED).unlink()
            sync(folder)
        except OSError as error:
            raise InvalidInput(
                f"{folder}: {error.strerror}; run the import again once that is mended"
            ) from None


def _check_empty(folder: Path) -> None:
    names = {path.name for path in folder.glob("*")} - _HARMLESS
    if names and UNFINISHED not in names:
        raise InvalidInput(f"{folder}: is not empty, so nothing is imported; name a new folder")


def _fill(export: Export, folder: Path, who: str) -> None:
    with ExitStack() as stack:
        stack.callback((log_file := LogFile(folder)).disconnect)
        stack.callback((archive := Archive(folder / ARCHIVE)).disconnect)
        log_file.append([export.change, log.Close(export.head.closed)])
        for chunks in export.states(1):
            FileSnapshots(folder, log_file).save(chunks, Checkpoint(log_file.end))
        log_file.prune(log_file.end)  # or a damaged snapshot would pass for an empty chain
        for bodies in export.decisions():
            archive.add_decisions(bodies, expire=False)
        for rejects in export.rejects():
            for time, same in groupby(rejects, lambda each: each[0]):
                archive.add_rejects([reject for _, reject in same], time)
        for batch in export.confirms():
            archive.add_confirms(batch.records, batch.upload)
        for actions in export.actions(who, clock.now()):
            archive.add_actions(actions)
        archive.set_marks({"decided": export.head.closed, "confirms": 1})


def _paged(page: Callable[[int], list[Row]]) -> Iterator[Row]:
    """Each row starts with its rising number."""
    after = 0
    while rows := page(after):
        yield from rows
        after = rows[-1][0]
