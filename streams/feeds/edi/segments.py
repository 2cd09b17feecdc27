"""Text as segments, by the separators that each interchange declares for itself."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from streams.feeds import limits

LONGEST_SEGMENT = limits.MB

_BLOCK = 1 << 16
_HEADER = 1000  # characters that are sure to hold an interchange's first segment
_PADDING = " \t\r\n\0\x1a\ufeff"  # what mailboxes and editors put around interchanges
_BREAKS = "\r\n"
_EDI = re.compile(
    r"[\s\0]*(?:ISA([^\w \r\n])\d\d\1|UNA[^\w\s,;]\W{3}|UNA\W{5,9}UN[BH]|UN[BH][+\x1d]"
    r"|GS\*\w\w\*|ST\*\d{3}\*|STX=)"
    r"|(?:.*\n){1,9}(?:ISA\*0\d\*|UNB\+UNO)",
    re.I | re.A,
)
_TAG = re.compile(r"[A-Z][A-Z0-9]{1,2}")
_ADVICE = re.compile(r"UNA(.)(.)([.,])(.)[ *^]?([\r\n]*[^\w \r\n]|[\r\n])", re.I | re.S)
_UNTERMINATED = re.compile(r"[^'\r\n]*[\r\n]+(?:UN[GH]|BGM)\+", re.I)


class Syntax(NamedTuple):
    element: str
    terminator: str
    component: str = ""  # none of the X12 elements that we read has components
    release: str = ""  # makes the next character plain text
    decimal: str = ""  # if it is declared


class Segment(NamedTuple):
    number: int  # in the file, from 1
    tag: str
    elements: list[list[str]]  # each as its components; the first is the tag
    text: str
    syntax: Syntax

    def at(self, element: int, component: int = 0) -> str:
        try:
            return self.elements[element][component].strip()
        except IndexError:
            return ""

    def code(self, element: int, component: int = 0) -> str:
        return self.at(element, component).upper()

    @property
    def where(self) -> str:
        return f"segment {self.number}"


class Malformed(Exception):
    """The whole file is refused."""

    def __init__(self, segment: Segment, cause: str) -> None:
        shown = (
            segment.text[:3] if segment.tag in ("ISA", "UNB") else segment.text[:60]
        )  # they hold passwords
        super().__init__(f"{segment.where} ({shown!r}): {cause}")


class PastLimit(Malformed):
    pass


def is_edi(head: str) -> bool:
    return bool(_EDI.match(head))


def segments(stream: BinaryIO) -> Iterator[Segment]:
    """Of UTF-8 text, which may hold several interchanges. Raises Malformed."""
    return _Scanner(stream).segments()


class _Scanner:
    def __init__(self, stream: BinaryIO) -> None:
        self._blocks = codecs.iterdecode(iter(lambda: stream.read(_BLOCK), b""), "utf-8")
        self._text, self._at, self._count = "", 0, 0

    def segments(self) -> Iterator[Segment]:
        while head := self._head():
            for segment in self._split(self._syntax(head)):
                yield segment
                if segment.tag in ("IEA", "UNZ"):
                    break

    def _read_on(self) -> bool:
        block = next(self._blocks, "")
        self._text, self._at = self._text[self._at :] + block, 0
        return bool(block)

    def _head(self) -> str:
        """The start of the next interchange, if there is one."""
        while True:
            head = self._text[self._at : self._at + _HEADER]
            if padding := len(head) - len(head.lstrip(_PADDING)):
                self._at += padding
            elif len(head) == _HEADER or not self._read_on():
                return head

    def _syntax(self, head: str) -> Syntax:
        tag = head[:3].upper()
        if tag == "UNA" and (advice := _ADVICE.match(head)):
            component, element, decimal, release, terminator = advice.groups()
            self._at += advice.end()
            syntax = Syntax(element, terminator[-1], component, release.strip(" "), decimal)
        elif tag in ("UNB", "UNH") and head[3:4] == "\x1d":  # the defaults of character set B
            syntax = Syntax("\x1d", "\x1c", "\x1f")
        elif tag in ("UNB", "UNH"):
            syntax = Syntax("+", "\n" if _UNTERMINATED.match(head) else "'", ":", "?")
        elif tag == "ISA" and (declared := _x12_syntax(head)):
            syntax = declared
        else:
            raise Malformed(self._unread(head), _no_header(tag))
        marks = "".join(syntax[:4])
        if len(set(marks)) < len(marks) or any(mark.isalnum() or mark == " " for mark in marks):
            raise Malformed(self._unread(head), f"its separators {marks!r} must differ, and be no letters")
        return syntax

    def _unread(self, text: str) -> Segment:
        return Segment(self._count + 1, text[:3].upper(), [], text, Syntax("", ""))

    def _split(self, syntax: Syntax) -> Iterator[Segment]:
        end = _BREAKS if syntax.terminator in _BREAKS else re.escape(syntax.terminator)
        release = re.escape(syntax.release)
        released = rf"|{release}[\r\n]*+." if release else ""
        whole = re.compile(rf"((?:[^{end}{release}]++{released})*+)[{end}]", re.S)
        while self._at < len(self._text) or self._read_on():
            if match := whole.match(self._text, self._at):
                text, self._at = match[1], match.end()
            elif len(self._text) - self._at > LONGEST_SEGMENT:
                cause = f"no {syntax.terminator!r} ends it within the limit of 1 MB"
                raise PastLimit(self._unread(self._text[self._at :].lstrip()), cause)
            elif self._read_on():
                continue
            else:  # if it was cut off, the envelope will show it
                text, self._at = self._text, len(self._text)
            if text := text.replace("\n", "").replace("\r", "").strip(_PADDING):  # lines may be wrapped
                yield self._segment(text, syntax)

    def _segment(self, text: str, syntax: Syntax) -> Segment:
        if syntax.release and syntax.release in text:
            elements = _with_releases(text, syntax)
        elif syntax.component:
            elements = [element.split(syntax.component) for element in text.split(syntax.element)]
        else:
            elements = [[element] for element in text.split(syntax.element)]
        self._count += 1
        segment = Segment(self._count, elements[0][0].upper(), elements, text, syntax)
        if not _TAG.fullmatch(segment.tag):
            raise Malformed(segment, "it starts with no tag: the file is damaged or cut off")
        return segment


def _x12_syntax(head: str) -> Syntax | None:
    """ISA ends in the component separator and the terminator. Some senders do not pad it, so we count."""
    parts = head.split(head[3:4] or "*", 16)
    ending = re.match(r"[\r\n]*[^\r\n](?: *[\r\n]*([^\w \r\n])| *([\r\n]))", parts[-1])
    return Syntax(head[3], ending[1] or ending[2], decimal=".") if len(parts) == 17 and ending else None


def _no_header(tag: str) -> str:
    if tag == "STX":
        return "TRADACOMS is not supported; Slapship reads X12 and EDIFACT"
    if tag in ("ISA", "UNA"):
        return "it is cut off or damaged, so that it does not give the separators"
    return "an interchange must start with ISA, UNA or UNB"


def _with_releases(text: str, syntax: Syntax) -> list[list[str]]:
    elements: list[list[list[str]]] = [[[]]]
    characters = iter(text)
    for character in characters:
        if character == syntax.element:
            elements.append([[]])
        elif character == syntax.component:
            elements[-1].append([])
        else:
            elements[-1][-1].append(next(characters, "") if character == syntax.release else character)
    return [["".join(component) for component in element] for element in elements]
