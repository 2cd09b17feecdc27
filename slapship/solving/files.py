"""Reading a problem file: one problem, or a list of any length."""

import json
import re
from typing import BinaryIO

from pydantic import ValidationError

import solver
from schemas import problems
from schemas.errors import explain
from streams.feeds.decoded import Origin
from streams.feeds.json_split import JsonDocuments
from streams.feeds.text import as_utf8

_WRAPPED = re.compile(rb'"problem"\s*:')


class ProblemFile:
    """`entries()` gives each problem's JSON. Of a list, only a block or two is held at a time."""

    def __init__(self, name: str, stream: BinaryIO) -> None:
        documents = JsonDocuments(b"", as_utf8(stream), Origin(name))
        self.is_list, self.entries = documents.peek() == b"[", documents.only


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
