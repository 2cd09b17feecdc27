"""Rows of an xlsx workbook."""

import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO

from streams.feeds import limits
from streams.feeds.decoded import BadFeed, Origin, TooLarge
from streams.feeds.limits import MB
from streams.feeds.tables.rows import Number, Sheet, SheetRow

MAX_UNPACKED = 1024 * MB
MAX_GROWTH = 100  # workbooks unpack to about ten times their size
MAX_TEXTS = 128 * MB  # the table of shared texts is held whole
MAX_PART = 16 * MB  # so are a row, the styles and the other parts
MAX_ROWS = 1 << 20  # Excel's own limit

_ELEMENT_BYTES = MAX_PART // limits.MAX_VALUES  # the least that an element counts for
_UNREAD = re.compile("calcChain|pivotCache")  # parts that may have an element for each cell


def workbook_sheets(stream: BinaryIO, origin: Origin) -> Iterator[Sheet]:
    """The sheet that `tables.sheet` names, or else all that are not hidden."""
    import openpyxl  # it takes a tenth of a second, and most feeds are not workbooks

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which we do not read
    with SpooledTemporaryFile(MAX_PART) as file:
        shutil.copyfileobj(stream, file)
        check_sizes(file, origin, MAX_UNPACKED)
        with _damage_reported(origin):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            wanted = (origin.tables.sheet or "").casefold()
            named = [sheet for sheet in book.worksheets if sheet.title.casefold() == wanted]
            for sheet in named or [each for each in book.worksheets if each.sheet_state == "visible"]:
                yield Sheet(origin.name, _rows(sheet, origin), title=sheet.title)


@contextmanager
def _damage_reported(origin: Origin) -> Iterator[None]:
    try:
        yield
    except BadFeed:
        raise
    except Exception as error:  # zipfile and openpyxl meet damage with a dozen types of error
        cause = str(error.__cause__ or error).split("\n")[0][:200] or type(error).__name__
        raise BadFeed(f"{origin.name}: not a readable xlsx workbook: {cause}") from None


def check_sizes(file: IO[bytes], origin: Origin, most: int) -> None:
    """zipfile never unpacks more than a part's declared size, so the declarations can be trusted."""
    allowed = min(max(MAX_GROWTH * file.seek(0, 2), MAX_PART), most)
    with _damage_reported(origin), zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise BadFeed(f"{origin.name}: a zip file, but no xlsx workbook: unpack it, or save it as xlsx")
        if sum(part.file_size for part in parts) > allowed:
            raise limits.too_large(origin, "the unpacked workbook", allowed)
        for part in parts:
            if "/media/" not in part.filename:
                _check_part(archive, part, origin)


def _check_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo, origin: Origin) -> None:
    """openpyxl holds all elements of a row or a text, and all of any other part."""
    texts = "sharedstrings" in part.filename.lower()
    if texts and part.file_size > MAX_TEXTS:
        raise limits.too_large(origin, "the workbook's text", MAX_TEXTS)
    ending = b"si>" if texts else b"row>" if "/worksheets/" in part.filename else None
    size, weight = 0, 0 if _UNREAD.search(part.filename) else _ELEMENT_BYTES
    with archive.open(part) as content:
        while block := content.read(MAX_PART // 64):
            elements = block.count(b"<") - block.count(b"</")
            size = 0 if ending and ending in block else size + max(len(block), weight * elements)
            if size > MAX_PART:
                raise limits.too_large(origin, f"a row or part in {part.filename[:80]!r}", MAX_PART)


def _rows(sheet: Any, origin: Origin) -> Iterator[SheetRow]:
    with _damage_reported(origin):
        sheet.reset_dimensions()  # some writers declare them wrongly
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > MAX_ROWS:
                raise TooLarge(f"{origin.name}: sheet {sheet.title!r} has more than {MAX_ROWS:,} rows")
            cells = [_text(cell) if cell.value is not None else "" for cell in row]
            if any(cells):
                yield SheetRow(number, cells)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Number(f"{value:.15G}" if value != int(value) or abs(value) >= 1e16 else int(value))
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format.lower():
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value).zfill(8) if isinstance(value, timedelta) else str(value).strip()
