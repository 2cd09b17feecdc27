"""The answer to each problem in a file, as the object that `--json` prints."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import solver
from schemas import problems
from slapship.solving.files import for_each_state, parse, to_problem, to_state
from slapship.solving.marginal import is_marginal, marginal_answer
from solver.cost import alpha, checked, value
from solver.model import Model

AnswerJson = dict[str, Any]


def answers(entries: Iterable[bytes], exact: bool) -> Iterator[AnswerJson]:
    """In order. A problem that cannot be solved gets `error`, and the others go on."""
    waiting: deque[tuple[problems.Problem, solver.Problem] | AnswerJson] = deque()

    def for_levels() -> Iterator[solver.Problem]:
        for entry in entries:
            written = None
            try:
                written = parse(entry)
                if is_marginal(written):
                    waiting.append(_named(written, marginal_answer(written, exact)))
                    continue
                problem = to_problem(written)
            except solver.Unsolvable as error:
                waiting.append(_named(written, {"error": str(error)}))
                continue
            waiting.append((written, problem))
            if written.arrival_age is None:
                yield problem

    def without_levels() -> Iterator[AnswerJson]:
        while waiting and (isinstance(waiting[0], dict) or waiting[0][0].arrival_age is not None):
            first = waiting.popleft()
            yield first if isinstance(first, dict) else _answer(*first, None, exact)

    for levels in solver.solve_batch(for_levels()):
        yield from without_levels()
        yield _answer(*waiting.popleft(), levels, exact)  # type: ignore[call-arg]
    yield from without_levels()


def _named(written: problems.Problem | None, answer: AnswerJson) -> AnswerJson:
    return answer if written is None or written.name is None else {"name": written.name, **answer}


def _answer(
    written: problems.Problem,
    problem: solver.Problem,
    levels: solver.Levels | solver.Unsolvable | None,
    exact: bool,
) -> AnswerJson:
    answer = _levels(levels) if isinstance(levels, solver.Levels) else {}
    try:
        state = to_state(written.state) if written.state else None
        if written.states is not None:
            answer["actions"] = _actions(written, problem, levels, exact)
        elif written.arrival_age is not None:
            answer["deployment_costs"] = solver.deployment_costs(
                problem, written.arrival_age, state or solver.State()
            )
        elif exact:
            answer |= solver.solve_exactly(problem, state or solver.State())._asdict()
        elif isinstance(levels, solver.Unsolvable):
            raise levels
        elif state and levels:
            answer |= _from_state(problem, checked(problem, state), levels)
    except solver.Unsolvable as error:
        answer = {"error": str(error)}
    return _named(written, answer)


def _actions(
    written: problems.Problem,
    problem: solver.Problem,
    levels: solver.Levels | solver.Unsolvable | None,
    exact: bool,
) -> list[AnswerJson]:
    states = for_each_state(written, lambda state: checked(problem, to_state(state)))
    if levels is None:
        raise solver.Unsolvable("states: partial deployment takes one `state`")
    if exact:
        return [solver.solve_exactly(problem, state)._asdict() for state in states]
    if isinstance(levels, solver.Unsolvable):
        raise levels
    return [levels.act(0, state.on_hand, state.downstream, state.total)._asdict() for state in states]


def _levels(levels: solver.Levels) -> AnswerJson:
    answer: AnswerJson = {"ship_up_to": levels.ship_up_to, "order_up_to": levels.order_up_to}
    if levels.reorder_point:
        answer["reorder_point"] = levels.reorder_point
    if levels.cycle:
        answer["cycle"] = levels.cycle
    if levels.step > 1:
        answer["step"] = levels.step
    if levels.warnings:
        answer["warnings"] = levels.warnings
    return answer


def _from_state(problem: solver.Problem, state: solver.State, levels: solver.Levels) -> AnswerJson:
    action = levels.act(0, state.on_hand, state.downstream, state.total)._asdict()
    try:
        return action | value(problem, state, levels)._asdict()
    except solver.Unsolvable as error:
        action["warnings"] = [*levels.warnings, f"no expected_cost: {error}"]
    try:
        return action | {"alpha": alpha(Model(problem), state, levels.step)}
    except solver.Unsolvable:
        return action  # for the reason just given
