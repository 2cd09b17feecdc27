"""Bytes to text, however the file was saved.

A byte-order mark decides the encoding. Without one, text is UTF-8 if it can be, and otherwise in the
code page that `tables.encoding` names. With none named, accents within Latin words are read as
Windows-1252, and every other byte becomes UNREADABLE, which is an error only in a value that is used.
"""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from streams.feeds.unwrap import stream_of

UNREADABLE = "\ufffd"
ENCODING_ADVICE = (
    "is not in UTF-8: save the file as UTF-8, or name its code page under [tables] in the chain file, "
    'such as encoding = "cp1251"'
)

_BLOCK = 1 << 16
_MARKS = (  # UTF-32 first, as its mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNMARKED_UTF16 = re.compile(rb"(?:[\t-~]\0){4}")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_STRAYS = re.compile(r"[\udc80-\udcff]+")  # bytes that are not UTF-8, as surrogateescape keeps them
_WESTERN = frozenset("ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüÿŒœŠšŽž€£‘’“”„–—°®©™µ×½\xa0")


def as_utf8(stream: BinaryIO, code_page: str | None = None) -> BinaryIO:
    """`stream` as valid UTF-8 with no byte-order mark. It never fails to decode, and leaves `stream` open."""
    return stream_of(text.encode(errors="replace") for text in _texts(stream, code_page))


def text_of(data: bytes, code_page: str | None = None) -> str:
    """The text of a whole file, or of its first bytes."""
    return "".join(_texts(io.BytesIO(data), code_page))


def _texts(stream: BinaryIO, code_page: str | None) -> Iterator[str]:
    blocks = _blocks(stream)
    block = next(blocks, b"")
    encoding = _marked_encoding(block)
    while encoding is None and block and block.isascii():
        yield block.decode("ascii")
        block = next(blocks, b"")
    if encoding is None:
        block += next(blocks, b"")  # so that a character cut by a block's end is judged whole
        encoding = code_page if code_page and not _is_utf8(block) else "utf-8"
    unicode = codecs.lookup(encoding).name.startswith("utf-8")
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if unicode else "replace")
    held = ""
    try:
        while block:
            text, block = held + decoder.decode(block), next(blocks, b"")
            cut = max(text.rfind("\n"), text.rfind("\r")) + 1 or len(text)  # words are judged whole
            held = text[cut:]
            yield _without_strays(text[:cut])
        yield _without_strays(held + decoder.decode(b"", final=True))
    except UnicodeError:  # a few codecs refuse whatever their error handler
        yield UNREADABLE


def _blocks(stream: BinaryIO) -> Iterator[bytes]:
    while block := stream.read(_BLOCK):
        while len(block) < 16 and (more := stream.read(_BLOCK)):  # a pipe may cut a byte-order mark
            block += more
        yield block


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if _UNMARKED_UTF16.match(head):
        return "utf-16-le"
    return "utf-16-be" if head[:1] == b"\0" and _UNMARKED_UTF16.match(head, 1) else None


def _is_utf8(block: bytes) -> bool:
    try:
        text, used = codecs.utf_8_decode(block, "strict", False)
    except UnicodeDecodeError:
        return False
    return used == len(block) or not text.isascii()


def _without_strays(text: str) -> str:
    return _WORD.sub(_mended, text) if not text.isascii() and _STRAYS.search(text) else text


def _mended(match: re.Match[str]) -> str:
    word = match[0]
    if word.isascii():
        return word
    latin = any(letter.isascii() for letter in word)
    for run in map(_windows_1252, _STRAYS.findall(word)):
        if not (run in _WESTERN or (latin and len(run) == 2 and _WESTERN.issuperset(run))):
            return _STRAYS.sub(UNREADABLE, word)
    return _STRAYS.sub(lambda strays: _windows_1252(strays[0]), word)


def _windows_1252(strays: str) -> str:
    return strays.encode("ascii", "surrogateescape").decode("cp1252", "replace")
