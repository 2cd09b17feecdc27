"""EPCIS 1.2 and 2.0 in XML, read one event at a time."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple
from xml.parsers import expat

from schemas.tables import Tables
from streams.feeds import limits
from streams.feeds.decoded import BadFeed, Decoded, Origin, TooLarge
from streams.feeds.epcis.event import TYPES
from streams.feeds.epcis.steps import decode_event
from streams.feeds.text import as_utf8
from streams.feeds.unwrap import unwrap

MAX_ELEMENTS = limits.MAX_VALUES  # in one event

_BLOCK = limits.MB // 4
_ATTRIBUTE_BYTES = 32  # so that an event has no more attributes than it may have elements
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_OURS = re.compile(r"(?:urn:epcglobal:epcis(?:-query)?:xsd:\d )?([^ ]*)")
_MARKS = frozenset(["EPCISBody", "EventList", "QueryResults", *TYPES])  # that a document is EPCIS
_WRAPPERS = ("extension", "baseExtension")  # 1.2 nests whatever 1.0 did not have in these


class _Element(NamedTuple):
    name: str  # "namespace local" if the namespace is not that of EPCIS
    attributes: dict[str, str]
    texts: list[str]
    children: list["_Element"]


def decode_xml(stream: BinaryIO, origin: Origin) -> Iterator[Decoded]:
    """The effects of the events in a document. Raises BadFeed if it is no EPCIS, or declares entities."""
    head, stream = unwrap(stream, origin)
    text, document = as_utf8(stream, _encoding(head, origin)), _Document(origin)
    block = text.read(_BLOCK).lstrip()  # XML allows nothing before its declaration
    while True:
        for where, record in document.events_in(block):
            yield from decode_event(record, where, origin)
        if not block:
            break
        block = text.read(_BLOCK)
    if not document.is_epcis:
        raise BadFeed(f"{origin.name}: XML, but no EPCIS events: its root element is <{document.root[:60]}>")


def _encoding(head: bytes, origin: Origin) -> str | None:
    declared = _DECLARED.match(head)
    if not declared or declared[1].lower().startswith(b"utf"):  # .NET declares UTF-16 and then saves UTF-8
        return origin.tables.encoding
    try:
        return Tables(encoding=declared[1].decode()).encoding
    except ValueError:
        raise BadFeed(f"{origin.name}, line 1: the encoding {declared[1].decode()!r} is not known") from None


class _Document:
    """Holds only the event that is open."""

    def __init__(self, origin: Origin) -> None:
        self.root, self.is_epcis = "", False
        self._origin = origin
        self._outside: list[str] = []  # the open elements around the event
        self._open: list[_Element] = []
        self._finished: list[tuple[str, dict[str, Any]]] = []
        self._events = self._elements = self._line = self._unfinished_bytes = 0
        self._parser = expat.ParserCreate("utf-8", " ", intern=None)
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._start_doctype
        self._parser.EndDoctypeDeclHandler = lambda: setattr(self._parser, "DefaultHandlerExpand", None)
        self._parser.StartElementHandler = self._start
        self._parser.CharacterDataHandler = self._characters
        self._parser.EndElementHandler = self._end

    def events_in(self, block: bytes) -> list[tuple[str, dict[str, Any]]]:
        """The events that end in `block`, each with where it is. An empty block ends the document."""
        self._finished = []
        self._hold(len(block) + _ATTRIBUTE_BYTES * block.count(b"="))
        try:
            self._parser.Parse(block, not block)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code) if block or not self.root else "it ends too soon"
            raise BadFeed(f"{self._origin.name}, line {error.lineno}: not valid XML: {cause}") from None
        return self._finished

    def _hold(self, size: int) -> None:
        self._unfinished_bytes += size
        if self._unfinished_bytes > limits.MAX_EVENT_BYTES:
            raise limits.too_large(self._origin, "one XML event", limits.MAX_EVENT_BYTES)

    def _start_doctype(self, _name: str, system: str | None, *_: object) -> None:
        """Only there can entities be declared. GS1's own examples have an empty one."""
        self._refuse_declaration(system or "")
        self._parser.DefaultHandlerExpand = self._refuse_declaration

    def _refuse_declaration(self, text: str) -> None:
        if text.strip("[]> \t\r\n"):
            where = f"{self._origin.name}, line {self._parser.CurrentLineNumber}"
            raise BadFeed(f"{where}: a DOCTYPE is refused unless it is empty, as it can declare entities")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._outside) + len(self._open) >= limits.MAX_DEPTH:
            raise limits.too_deep(self._origin)
        element = _Element(ours[1] if (ours := _OURS.fullmatch(name)) else name, attributes, [], [])
        if self._open:
            self._hold(sum(each.rfind(" ") + 1 for each in (element.name, *attributes)))  # their namespaces
            self._open[-1].children.append(element)
            self._open.append(element)
            self._elements += 1
            if self._elements > MAX_ELEMENTS:
                raise TooLarge(f"{self._origin.name}: an event has more than {MAX_ELEMENTS:,} elements")
            return
        local = name.rpartition(" ")[2]
        self.root, self.is_epcis = self.root or local, self.is_epcis or element.name in _MARKS
        if self._starts_an_event(element.name):
            self._open, self._elements, self._line = [element], 0, self._parser.CurrentLineNumber
        else:
            self._outside.append(element.name)

    def _starts_an_event(self, name: str) -> bool:
        """An unknown element in an event list counts too, so that a misspelt event is reported."""
        if "EPCISHeader" in self._outside:
            return False
        listed = [each for each in self._outside if each != "extension"][-1:] == ["EventList"]
        return name in TYPES or (listed and name != "extension" and " " not in name)

    def _characters(self, text: str) -> None:
        if self._open:
            self._open[-1].texts.append(text)

    def _end(self, _: str) -> None:
        if len(self._open) > 1:
            self._open.pop()
            return
        self._unfinished_bytes = 0
        if not self._open:
            self._outside.pop()
            return
        event = self._open.pop()
        self._events += 1
        self._finished.append(
            (f"event {self._events} on line {self._line}", _fields(event) | {"type": event.name})
        )


def _fields(element: _Element) -> dict[str, Any]:
    """As the JSON binding has them. A sender's own fields have a colon in their keys there too."""
    fields: dict[str, Any] = {}
    for child in element.children:
        if child.name in _WRAPPERS:
            fields |= _fields(child)
        elif " " in child.name:
            fields.setdefault(child.name.replace(" ", ":"), []).append(_value(child))
        elif child.name == "set":  # a persistent disposition may have several
            fields.setdefault("set", []).append(_value(child))
        else:
            fields[child.name] = _value(child)
    return fields


def _value(element: _Element) -> Any:
    text = "".join(element.texts).strip()
    if element.name.endswith(("List", "EPCs")):
        return [_value(child) for child in element.children] or text.split()
    if element.children:
        return _fields(element)
    kind = element.attributes.get("type")
    return {"type": kind, element.name: text} if kind else text
