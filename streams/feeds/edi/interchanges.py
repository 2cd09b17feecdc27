"""A file of interchanges as events. None comes until all is read, so that a damaged file is refused whole."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from streams.feeds.decoded import BadFeed, Decoded, Origin, TooLarge
from streams.feeds.edi.edifact_reports import read_edifact_report
from streams.feeds.edi.envelopes import Message, messages
from streams.feeds.edi.figures import events
from streams.feeds.edi.product_activity import read_product_activity
from streams.feeds.edi.reading import Reading
from streams.feeds.edi.segments import Malformed, PastLimit, segments
from streams.feeds.edi.ship_notice import read_ship_notice
from streams.feeds.reasons import UNSUPPORTED

_READERS: dict[str, Callable[[Message, Reading], None]] = {
    "X12 852": read_product_activity,
    "X12 856": read_ship_notice,
    "EDIFACT SLSRPT": read_edifact_report,
    "EDIFACT INVRPT": read_edifact_report,
}
_TEST_MARKS = {"X12": "set ISA15 to P", "EDIFACT": "remove the test indicator from UNB"}


def decode_edi(stream: BinaryIO, origin: Origin) -> Iterator[Decoded]:
    """`stream` is UTF-8. Raises BadFeed."""
    with Reading(origin) as reading:
        try:
            _read(stream, reading)
            yield from reading.others()
            yield from events(reading)
        except Malformed as error:
            raise (TooLarge if isinstance(error, PastLimit) else BadFeed)(f"{origin.name}, {error}") from None
        yield from reading.account.closed()


def _read(stream: BinaryIO, reading: Reading) -> None:
    names: dict[str, None] = {}
    seen = False
    for message in messages(segments(stream)):
        seen = True
        if message.name not in _READERS:
            cause = f"{message.name} is not supported; Slapship reads {', '.join(_READERS)}"
            reading.set_aside(UNSUPPORTED, cause, message.header)
        elif message.test:
            cause = f"the {message.name} is marked as a test; if it is real, {_TEST_MARKS[message.standard]}"
            reading.set_aside(UNSUPPORTED, cause, message.header)
        else:
            names[message.name] = None
            _READERS[message.name](message, reading)
    if not seen:
        raise BadFeed(f"{reading.origin.name}: it holds no message: the file is empty or cut off")
    reading.account.layout = ", ".join(names)
