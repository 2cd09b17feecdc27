"""What is gathered from a file. It waits on disk, as nothing counts until the last segment proves sound."""

import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

from schemas.events import Event
from schemas.installations import plain_number
from streams.feeds.account import Account
from streams.feeds.decoded import DecodedEvent, Origin, Reject
from streams.feeds.edi.segments import Segment

_BATCH = 5000


class Figure(NamedTuple):
    """One quantity of a report. They sort in the order of these fields."""

    sender: str
    first: int  # its first day's ordinal
    kind: str
    product: str  # this and the store in one spelling
    store: str
    days: int
    clock: str
    in_cases: bool
    message: int  # the number of its first segment
    segment: int
    meaning: str
    rank: int
    net: bool
    lot: str  # what tells it from other counts of the same goods
    quantity: int
    names: str  # of the product, a line each
    installation: str
    revised: bool  # its message replaces another


SUBJECT = Figure._fields.index("message")  # figures that agree up to here are about the same thing


class Reading(AbstractContextManager["Reading"]):
    def __init__(self, origin: Origin) -> None:
        self.origin, self.account, self.options = origin, Account(origin.name), origin.tables.edi
        self.units = {unit.upper(): size for unit, size in self.options.units.items()}
        self.meanings = {code.upper(): meaning for code, meaning in self.options.codes.items()}
        self.one_store = not origin.has_several_stores
        self.last_count: dict[int, str] = {}  # by day: the latest clock of a store that is not listed
        installations = origin.chain.installations if origin.chain else ()
        self._listed = {
            plain_number(name) for each in installations for name in (each.name, *each.numbers, *each.readers)
        }
        self._batch: list[Figure] = []
        self._figures = 0
        self._file = sqlite3.connect("", check_same_thread=False)  # a temporary file
        self._file.execute(f"CREATE TABLE figures ({', '.join(Figure._fields)})")
        self._file.execute("CREATE TABLE others (pickled)")
        self._file.execute("CREATE TABLE messages (content PRIMARY KEY) WITHOUT ROWID")

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def lists(self, installation: str) -> bool:
        return plain_number(installation) in self._listed

    def add_figure(self, figure: Figure) -> None:
        self._batch.append(figure)
        self._figures += 1
        if len(self._batch) >= _BATCH:
            self._flush()

    def drop_figures(self, count: int) -> None:
        """The last that were added."""
        self._flush()
        self._figures -= count
        self._file.execute("DELETE FROM figures WHERE rowid > ?", (self._figures,))

    def is_repeat(self, content: bytes) -> bool:
        return not self._file.execute("INSERT OR IGNORE INTO messages VALUES (?)", (content,)).rowcount

    def add_event(self, event: Event, segment: Segment) -> None:
        self._add(decoded(event, segment.number))

    def set_aside(self, reason: str, cause: str, segment: Segment) -> None:
        """A segment means nothing without its message, so the reject keeps no bytes to send again."""
        self._add(self.origin.reject(reason, cause, segment.where, b""))

    def figures(self) -> Iterator[Figure]:
        self._flush()
        order = ", ".join(Figure._fields[: SUBJECT + 2])
        return map(Figure._make, self._file.execute(f"SELECT * FROM figures ORDER BY {order}"))

    def others(self) -> Iterator[DecodedEvent | Reject]:
        return (pickle.loads(row[0]) for row in self._file.execute("SELECT * FROM others ORDER BY rowid"))

    def _add(self, other: DecodedEvent | Reject) -> None:
        self._file.execute("INSERT INTO others VALUES (?)", (pickle.dumps(other),))

    def _flush(self) -> None:
        marks = ", ".join("?" * len(Figure._fields))
        self._file.executemany(f"INSERT INTO figures VALUES ({marks})", self._batch)
        self._batch.clear()


def decoded(event: Event, segment: int) -> DecodedEvent:
    return DecodedEvent(event, f"segment {segment}", event.model_dump_json(exclude_unset=True).encode())
