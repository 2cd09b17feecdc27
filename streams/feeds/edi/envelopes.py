"""Segments as messages. Every envelope's count and control number must agree with what it holds."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from streams.feeds.edi.segments import Malformed, Segment


class Message(NamedTuple):
    standard: str
    type: str  # such as 852 or SLSRPT
    sender: str
    test: bool
    header: Segment
    body: Iterator[Segment]

    @property
    def name(self) -> str:
        return f"{self.standard} {self.type[:20]}"


class _Envelope(NamedTuple):
    trailer: str
    control: int  # the header's element that the trailer repeats
    holds: str
    within: tuple[str, ...]  # "" is the file


_ENVELOPES = {
    "ISA": _Envelope("IEA", 13, "groups", ("",)),
    "GS": _Envelope("GE", 6, "messages", ("ISA",)),
    "ST": _Envelope("SE", 2, "segments", ("GS",)),
    "UNB": _Envelope("UNZ", 5, "messages or groups", ("",)),
    "UNG": _Envelope("UNE", 5, "messages", ("UNB",)),
    "UNH": _Envelope("UNT", 1, "segments", ("UNB", "UNG", "")),
}
_SERVICE = {*_ENVELOPES, *(each.trailer for each in _ENVELOPES.values())}


@dataclass
class _Open:
    header: Segment
    held: int = 0


def messages(segments: Iterator[Segment]) -> Iterator[Message]:
    """What a caller leaves of a message's body is checked and skipped. Raises Malformed."""
    opened: list[_Open] = []
    for segment in segments:
        inner = opened[-1].header.tag if opened else ""
        if opened and segment.tag == _ENVELOPES[inner].trailer:
            _check_trailer(segment, opened.pop())
        elif segment.tag == "TA1" and inner == "ISA":  # an acknowledgment, which needs no group
            yield Message("X12", "TA1", "", False, segment, iter(()))
        elif segment.tag not in _ENVELOPES or inner not in _ENVELOPES[segment.tag].within:
            raise Malformed(segment, _misplaced(inner))
        else:
            if opened:
                opened[-1].held += 1
            if segment.tag in ("ST", "UNH"):
                yield (message := _message(segment, opened[0].header if opened else None, segments))
                deque(message.body, maxlen=0)
            else:
                opened.append(_Open(segment))
    if opened:
        raise Malformed(opened[-1].header, _cut_off(opened[-1].header))


def _message(header: Segment, interchange: Segment | None, segments: Iterator[Segment]) -> Message:
    body = _body(header, segments)
    if interchange is None:
        return Message("EDIFACT", header.code(2), "", False, header, body)
    if interchange.tag == "ISA":
        return Message("X12", header.code(1), interchange.code(6), interchange.code(15) == "T", header, body)
    test = interchange.code(11) not in ("", "0")
    return Message("EDIFACT", header.code(2), interchange.code(2), test, header, body)


def _body(header: Segment, segments: Iterator[Segment]) -> Iterator[Segment]:
    trailer, segment = _ENVELOPES[header.tag].trailer, header
    for segment in segments:
        if segment.tag == trailer:
            _check_trailer(segment, _Open(header, segment.number - header.number + 1))
            return
        if segment.tag in _SERVICE:
            raise Malformed(segment, f"the message that starts at {header.where} has no {trailer}")
        yield segment
    raise Malformed(segment, _cut_off(header))


def _check_trailer(trailer: Segment, opened: _Open) -> None:
    envelope = _ENVELOPES[opened.header.tag]
    if trailer.at(1).lstrip("0") != str(opened.held).lstrip("0"):
        stated = f"it counts {trailer.at(1)[:20] or 'no'} {envelope.holds}, and there are {opened.held}"
        raise Malformed(trailer, f"{stated}: some were lost or added, or the count needs mending")
    control = opened.header.code(envelope.control)
    if trailer.code(2).lstrip("0") != control.lstrip("0"):
        raise Malformed(trailer, f"its control number is not {control[:20]!r}, as in {opened.header.where}")


def _misplaced(inner: str) -> str:
    if not inner:
        return "it stands outside any interchange"
    fitting = [tag for tag, each in _ENVELOPES.items() if inner in each.within]
    return f"expected {' or '.join([*fitting, _ENVELOPES[inner].trailer])} here"


def _cut_off(header: Segment) -> str:
    return (
        f"the file is cut off: no {_ENVELOPES[header.tag].trailer} closes the {header.tag} of {header.where}"
    )
