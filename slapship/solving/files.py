"""Reading a problem file: one problem, or a list of any length."""

import json
import re
from collections.abc import Callable
from typing import Any, BinaryIO, TypeVar

from pydantic import ValidationError

import solver
from schemas import problems
from schemas.errors import explain
from streams.feeds.decoded import Origin
from streams.feeds.json_split import JsonDocuments
from streams.feeds.text import as_utf8

Result = TypeVar("Result")

_WRAPPED = re.compile(rb'"problem"\s*:')
_MAINS = {"order", "order_fixed", "holding"}  # costs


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


def to_problem(written: problems.Problem, store: problems.Store | None = None) -> solver.Problem:
    """With `store`, that store's."""
    source = store or written
    if source.demand is None or source.distribution is None:
        raise solver.Unsolvable(f"{'distribution' if source.demand else 'demand'}: missing")
    if written.supply is None and written.arrival_age is None:
        raise solver.Unsolvable("supply: missing")
    if written.express is None and written.costs.express:
        raise solver.Unsolvable("costs.express: the problem has no `express` lane")
    if written.state and written.states is not None:
        raise solver.Unsolvable("states: give state or states, not both")
    return solver.Problem(
        solver.Demand(**source.demand.__dict__),
        solver.Costs(**_costs(written.costs, store), discount=written.discount),
        _lane(written.supply) if written.supply else solver.Lane(1),
        _lane(source.distribution),
        None if written.periods == "ongoing" else written.periods,
        written.ship_multiple,
        written.order_multiple,
        written.order_minimum,
        written.unmet,
        _lane(written.express) if written.express else None,
    )


def to_state(state: problems.State) -> solver.State:
    """Of a problem with one store."""
    if state.stores is not None:
        raise solver.Unsolvable("state.stores: the problem has no `stores`")
    return solver.State(state.on_hand, state.store, state.supply, state.distribution, state.express)


def for_each_state(written: problems.Problem, work: Callable[[problems.State], Result]) -> list[Result]:
    """A fault says which of `states` has it."""
    results = []
    for number, state in enumerate(written.states or ()):
        try:
            results.append(work(state))
        except solver.Unsolvable as error:
            raise solver.Unsolvable(f"states[{number}]: {error}") from None
    return results


def _costs(costs: problems.Costs, store: problems.Store | None) -> dict[str, Any]:
    if store is None or store.costs is None:
        return costs.__dict__
    own = {name: getattr(store.costs, name) for name in store.costs.model_fields_set}
    if mains := sorted(own.keys() & _MAINS):
        raise solver.Unsolvable(
            f"stores: {store.name}: costs.{mains[0]} is main's, so give it for the problem"
        )
    replaced = {"shortage": 0.0, "service_level": None} if own.keys() & {"shortage", "service_level"} else {}
    return costs.__dict__ | replaced | own


def _lane(lane: problems.Lane) -> solver.Lane:
    moves = None if lane.moves is None else [(move.probability, move.to) for move in lane.moves]
    return solver.Lane(lane.lead_time, moves, lane.closed or (), lane.closed_cycle or ())
