"""Rows of text cells, whichever kind of file held them."""

import pickle
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import chain
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from streams.feeds.limits import MB

HEAD_ROWS = 100  # the header must be among these
_BATCH_SIZE = 4 * MB


class Number(str):
    """A cell that a workbook stored as a number, so its point is a decimal point."""


class SheetRow(NamedTuple):
    number: int
    cells: list[str]  # trimmed; at least one is not empty

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(AbstractContextManager["Sheet"]):
    """Rows that are read once, but can be looked ahead at."""

    def __init__(self, file: str, rows: Iterator[SheetRow], *, title: str = "", separator: str = "") -> None:
        self.file, self.title, self.separator = file, title, separator
        self.head = _batch(rows)
        self._rest = rows
        self._spool: IO[bytes] | None = None

    def __iter__(self) -> Iterator[SheetRow]:
        yield from self.head
        while row := next(self._rest, None):  # `ahead` may replace it meanwhile
            yield row

    def ahead(self) -> Iterator[SheetRow]:
        """The head and all rows not yet read. These go to a temporary file, to be read again."""
        if self._spool is None:
            self._spool = SpooledTemporaryFile(_BATCH_SIZE)  # noqa: SIM115  see __exit__
            while batch := _batch(self._rest):
                pickle.dump(batch, self._spool)
            self._rest = _replayed(self._spool)
        return chain(self.head, _replayed(self._spool))

    def __exit__(self, *_: object) -> None:
        if self._spool:
            self._spool.close()

    @property
    def name(self) -> str:
        return f"{self.file}, sheet {self.title!r}" if self.title else self.file

    def where(self, number: int) -> str:
        return f"sheet {self.title!r}, row {number}" if self.title else f"line {number}"

    def at(self, number: int) -> str:
        return f"{self.file}, {self.where(number)}"


def _batch(rows: Iterator[SheetRow]) -> list[SheetRow]:
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += len(row.cells) + sum(map(len, row.cells))
        if len(batch) == HEAD_ROWS or size > _BATCH_SIZE:
            break
    return batch


def _replayed(spool: IO[bytes]) -> Iterator[SheetRow]:
    offset = 0
    while offset < spool.seek(0, 2):
        spool.seek(offset)
        batch, offset = pickle.load(spool), spool.tell()
        yield from batch
