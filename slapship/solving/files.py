"""Reading a problem file: one problem, or a list of any length."""

import json
import re
from collections.abc import Iterator
from typing import BinaryIO

import msgspec
from pydantic import ValidationError

import solver
from schemas import problems
from schemas.errors import explain
from streams.errors import InvalidInput
from streams.feeds.text import as_utf8

_BLOCK = 1 << 20
_TRIES = 8  # places to try as the end of an entry, before reading on
_BETWEEN = re.compile(rb"\}\s*,(?=\s*\{)")
_WRAPPED = re.compile(rb'"problem"\s*:')
_split = msgspec.json.Decoder(list[msgspec.Raw]).decode


class ProblemFile:
    def __init__(self, name: str, stream: BinaryIO) -> None:
        self._name, self._stream, self._lines_before = name, as_utf8(stream), 0
        self._text = self._stream.read(_BLOCK)
        self.is_list = self._text.lstrip().startswith(b"[")

    def entries(self) -> Iterator[bytes]:
        """Each problem's JSON. Of a list, only a block or two is held at a time."""
        while block := self._stream.read(max(_BLOCK, len(self._text) // 2)):
            if self.is_list:
                yield from self._whole_entries()
            self._text += block
        try:
            yield from map(bytes, _split(self._text)) if self.is_list else self._leniently()
        except (msgspec.DecodeError, RecursionError):
            yield from self._leniently()

    def _whole_entries(self) -> Iterator[bytes]:
        """A cut between two objects is between two entries if what comes before it is a valid list."""
        end = len(self._text)
        for _ in range(_TRIES):
            end = self._text.rfind(b"}", 0, end)
            while end > 0 and not (cut := _BETWEEN.match(self._text, end)):
                end = self._text.rfind(b"}", 0, end)
            if end <= 0 or not cut:
                return
            try:
                entries = _split(self._text[: end + 1] + b"]")
            except (msgspec.DecodeError, RecursionError):
                continue
            self._lines_before += self._text.count(b"\n", 0, cut.end())
            self._text = b"[" + self._text[cut.end() :]
            yield from map(bytes, entries)
            return

    def _leniently(self) -> Iterator[bytes]:
        """Python's own parser names the line of a fault, and lets a NaN spoil only its own problem."""
        try:
            content = json.loads(self._text)
            return iter([json.dumps(each).encode() for each in (content if self.is_list else [content])])
        except json.JSONDecodeError as error:
            line = self._lines_before + error.lineno
            raise InvalidInput(f"{self._name}: line {line}: not JSON: {error.msg.lower()}") from None
        except (RecursionError, ValueError):
            raise InvalidInput(
                f"{self._name}: not a problem file: it is nested too deeply, or a number is too long"
            ) from None


def parse(entry: bytes) -> problems.Problem:
    """Raises solver.Unsolvable."""
    model = problems.Case if _WRAPPED.search(entry) else problems.Problem
    try:
        parsed = model.model_validate_json(entry)
    except ValidationError as error:
        try:
            data = json.loads(entry)
        except (RecursionError, ValueError):
            data = None
        raise solver.Unsolvable(explain(error, model, data)) from None
    if isinstance(parsed, problems.Problem):
        return parsed
    return parsed.problem if parsed.name is None else parsed.problem.model_copy(update={"name": parsed.name})


def to_problem(written: problems.Problem) -> solver.Problem:
    if written.supply is None and written.arrival_age is None:
        raise solver.Unsolvable("supply: missing")
    return solver.Problem(
        solver.Demand(**written.demand.__dict__),
        solver.Costs(**written.costs.__dict__, discount=written.discount),
        _lane(written.supply) if written.supply else solver.Lane(1),
        _lane(written.distribution),
        None if written.periods == "ongoing" else written.periods,
        written.ship_multiple,
        written.order_multiple,
        written.order_minimum,
    )


def _lane(lane: problems.Lane) -> solver.Lane:
    moves = None if lane.moves is None else [(move.probability, move.to) for move in lane.moves]
    return solver.Lane(lane.lead_time, moves, lane.closed or (), lane.closed_cycle or ())
