"""Rows of a text file, whatever separates their cells."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import BinaryIO

from streams.feeds import limits
from streams.feeds.decoded import Origin
from streams.feeds.tables.rows import HEAD_ROWS, Sheet, SheetRow
from streams.feeds.text import as_utf8

MAX_LINE = 4 * limits.MB  # a wide table of 100,000 products needs about half

_SEPARATORS = "\t;|,"  # a tie goes to the one least likely to be part of a value
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\t;|,]*\s*', re.I)
_QUOTED = re.compile(r'"[^"]*"')
_COMMENT = ("//", "# ", "```")

TextLine = tuple[int, str]


def delimited_sheet(stream: BinaryIO, origin: Origin, is_heading: Callable[[str], bool]) -> Sheet:
    lines = _lines(stream, origin)
    head = _head(lines)
    hint = _EXCEL_HINT.fullmatch(head[0][1]) if head else None
    if hint and hint[1] not in '"\r':
        separator, head = hint[1], head[1:]
    else:
        sample = [line[:4000] for _, line in head if line.strip() and not is_comment(line.lstrip('"'))]
        separator = max(_SEPARATORS, key=lambda each: _fit(each, sample, is_heading))
    return Sheet(origin.name, _rows(chain(head, lines), separator), separator=separator)


def is_comment(cell: str) -> bool:
    return cell.startswith(_COMMENT)


def _lines(stream: BinaryIO, origin: Origin) -> Iterator[TextLine]:
    text = io.TextIOWrapper(as_utf8(stream, origin.tables.encoding), "utf-8", newline="")
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise limits.too_large(origin, f"line {number}", MAX_LINE)
        yield number, line.lstrip("\ufeff").rstrip("\x1a")  # joined files keep their marks; DOS ends in ^Z


def _head(lines: Iterator[TextLine]) -> list[TextLine]:
    head: list[TextLine] = []
    size = 0
    for line in lines:
        if head or line[1].strip():
            head.append(line)
            size += len(line[1])
        if len(head) == HEAD_ROWS or size > MAX_LINE:
            break
    return head


def _fit(separator: str, sample: list[str], is_heading: Callable[[str], bool]) -> tuple[int, int]:
    """How many known headings `separator` brings out of one line, and in how many lines it occurs."""
    lines = [line for line in sample if separator in _QUOTED.sub("", line)]
    headings = (sum(map(is_heading, line.split(separator, 30)[:30])) for line in lines[:30])
    return max(headings, default=0), len(lines)


def _rows(lines: Iterator[TextLine], separator: str) -> Iterator[SheetRow]:
    returned: deque[TextLine] = deque()
    while line := returned.popleft() if returned else next(lines, None):
        if '"' in line[1]:
            cells = _quoted_cells(line[1], returned, lines, separator)
        else:
            cells = line[1].split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield SheetRow(line[0], cells)


def _quoted_cells(
    first: str, returned: deque[TextLine], lines: Iterator[TextLine], separator: str
) -> list[str]:
    """A quoted cell may span lines, but a stray quote must not swallow the rows after it."""
    consumed: list[TextLine] = []

    def following() -> Iterator[str]:
        while len(consumed) < HEAD_ROWS and (line := returned.popleft() if returned else next(lines, None)):
            consumed.append(line)
            yield line[1]

    spaced = separator != " "
    try:
        source = chain([first], following())
        return next(csv.reader(source, delimiter=separator, skipinitialspace=spaced, strict=True))
    except csv.Error:
        returned.extendleft(reversed(consumed))
    try:
        return next(csv.reader([first], delimiter=separator, skipinitialspace=spaced))
    except csv.Error:  # a cell past the csv module's size limit
        return first.split(separator)
