"""The sheets of a file. A text file has one."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

from streams.feeds import limits
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.tables.delimited import delimited_sheet
from streams.feeds.tables.rows import HEAD_ROWS, Sheet
from streams.feeds.tables.workbook import check_sizes, workbook_sheets
from streams.feeds.unwrap import unwrap

T = TypeVar("T")

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


class NoHeader(BadFeed):
    """A sheet is not the table that we look for. In a workbook, another may be."""

    def __init__(self, message: str, recognised: int) -> None:
        super().__init__(message)
        self.recognised = recognised  # headings; the sheet with the most is the one to complain of


def each_table(
    stream: BinaryIO, origin: Origin, is_heading: Callable[[str], bool], read: Callable[[Sheet], T]
) -> Iterator[T]:
    """What `read` makes of each sheet for which it does not raise NoHeader."""
    misses, has_table = [], False
    for sheet in _sheets(stream, origin, is_heading):
        with sheet:
            try:
                table = read(sheet)
            except NoHeader as miss:
                misses.append(miss)
                continue
            has_table = True
            yield table
    if not has_table:
        raise max(misses, key=lambda miss: miss.recognised, default=BadFeed(f"{origin.name}: has no rows"))


def within_request_limits(stream: BinaryIO, origin: Origin) -> BinaryIO:
    """Refuses at once what decoding would take many seconds to find too large."""
    data = stream.read()
    if data.startswith(_ZIP):
        check_sizes(io.BytesIO(data), origin, limits.MAX_UNPACKED_BYTES)
    elif data.count(b"\n") > limits.MAX_EVENTS + HEAD_ROWS:
        raise limits.too_many_events(origin)
    return io.BytesIO(data)


def open_file(path: Path) -> BinaryIO:
    try:
        return io.BufferedReader(io.FileIO(path))
    except (OSError, ValueError) as error:
        raise BadFeed(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def _sheets(stream: BinaryIO, origin: Origin, is_heading: Callable[[str], bool]) -> Iterator[Sheet]:
    head, stream = unwrap(stream, origin)
    if head.startswith(_OLD_OFFICE):
        raise BadFeed(f"{origin.name}: an .xls or password-protected workbook: save it as plain xlsx or CSV")
    if head.startswith(_ZIP):
        yield from (sheet for sheet in workbook_sheets(stream, origin) if sheet.head)
    elif (sheet := delimited_sheet(stream, origin, is_heading)).head:
        yield sheet
