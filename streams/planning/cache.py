"""From inputs to solutions. A problem is solved once, however many products and periods in a row pose it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

from schemas.chain import Chain
from solver import Unsolvable
from streams.planning.calendar import PlanningCalendar
from streams.planning.policy import PlanningInput
from streams.planning.problem import ChainTerms, ProblemKey

_MAX_REMEMBERED = 200_000  # solutions

Solution = TypeVar("Solution")


class SolutionCache(Generic[Solution]):
    """It only saves time. `solve` is the policy's, and gives an answer for each key in turn."""

    def __init__(
        self, chain: Chain, solve: Callable[[list[ProblemKey]], Iterable[Solution | Unsolvable]]
    ) -> None:
        self._terms, self._solve, self._period = ChainTerms(chain), solve, 0
        self._current: dict[ProblemKey, Solution | Unsolvable] = {}
        self._previous = self._current.copy()  # the last period's, until this one asks for them

    def solutions(
        self, calendar: PlanningCalendar, inputs: Sequence[PlanningInput]
    ) -> list[Solution | Unsolvable | None]:
        """One for each input; None for a product whose season is over."""
        if calendar.period != self._period or len(self._current) > _MAX_REMEMBERED:
            self._period, self._current, self._previous = calendar.period, {}, self._current
        found: list[Solution | Unsolvable | None] = []
        new: dict[ProblemKey, list[int]] = {}  # with the indices of the inputs that pose it
        for index, given in enumerate(inputs):
            try:
                key = self._terms.of(given.product).key(calendar, given)
            except Unsolvable as error:
                found.append(error)
            else:
                found.append(self._known(key) if key else None)
                if key and found[index] is None:
                    new.setdefault(key, []).append(index)
        for (key, indices), solution in zip(new.items(), self._solve(list(new)), strict=True):
            self._current[key] = solution
            for index in indices:
                found[index] = solution
        return found

    def _known(self, key: ProblemKey) -> Solution | Unsolvable | None:
        solution = self._current.get(key)
        if solution is None and (solution := self._previous.pop(key, None)) is not None:
            self._current[key] = solution
        return solution
