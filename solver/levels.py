"""The solver's answer: levels by period, and what they ask for at a position."""

from typing import Literal, NamedTuple

from solver.job import ALL, NONE, Job, Thresholds
from solver.model import Model

Level = int | Literal["all", "none"]
Limit = Literal["closed", "stock", "multiple", "minimum", "fixed_cost", "short_delivery"]

_WORDS: dict[int, Level] = {NONE: "none", ALL: "all"}


class Action(NamedTuple):
    """A need is the way from the position up to the level. A limit says why the quantity differs from it."""

    ship: int
    order: int
    ship_need: int
    order_need: int
    ship_limit: Limit | None
    order_limit: Limit | None


def jobs_for(model: Model) -> list[Job]:
    """The levels; with lots, also where the smallest order starts to pay and where another multiple stops."""
    problem = model.problem
    if not problem.has_lots:
        return [Job(model)]
    pack = problem.ship_multiple
    lots = dict.fromkeys(
        max(round(units / pack), 1) for units in (problem.smallest_order, problem.order_multiple)
    )
    return [Job(model), *(Job(model, pack, lot) for lot in lots if pack * lot > 1)]


def _worded(levels: list[int]) -> list[Level]:
    return list(map(_WORDS.get, levels, levels))


class Levels:
    """The best rule for a problem.

    ship_up_to, order_up_to: by period. For an ongoing problem the last `cycle` entries repeat for ever.
    reorder_point: with a fixed order cost, order only when the total position is at or below it; else None.
    step: the units between grid points; 1 means exact.
    warnings: what a planner should know before trusting the levels.
    """

    def __init__(self, model: Model, runs: list[Thresholds]) -> None:
        plain, problem = runs[0], model.problem
        self.ship_up_to, self.order_up_to = _worded(plain.ship), _worded(plain.order)
        self.reorder_point = None if plain.reorder is None else _worded(plain.reorder)
        self.cycle, self.step, self.warnings = model.cycle, plain.step, model.warnings()
        if plain.flat:
            self.warnings.append(
                "more stock costs nothing in some periods, so order_up_to has no natural limit"
            )
        if not plain.fine:
            self.warnings.append(
                f"demand varies so much that levels for quiet periods are only good to {plain.step} units"
            )
        by_unit = problem.ship_multiple == problem.order_multiple == 1
        self._plain, self._lots = plain, (runs[min(1, len(runs) - 1)], plain if by_unit else runs[-1])
        self._sizes = problem.ship_multiple, problem.order_multiple, problem.smallest_order
        self._closed = model.ship_closed, model.order_closed

    def __repr__(self) -> str:
        return f"Levels(ship_up_to={self.ship_up_to}, order_up_to={self.order_up_to})"

    def act(self, period: int, on_hand: int, downstream: int, total: int) -> Action:
        """What to ship and to order in `period`, with `on_hand` units free to ship."""
        stored = len(self.ship_up_to)
        if period < 0 or (period >= stored and not self.cycle):
            raise ValueError(f"period {period} is not in the season")
        t = period if period < stored else stored - self.cycle + (period - stored) % self.cycle
        ship, ship_need, ship_limit = self._ship(t, max(on_hand, 0), downstream)
        order, order_need, order_limit = self._order(t, downstream, total)
        return Action(ship, order, ship_need, order_need, ship_limit, order_limit)

    def _ship(self, t: int, on_hand: int, downstream: int) -> tuple[int, int, Limit | None]:
        level, pack = self._plain.ship[t], self._sizes[0]
        if level == NONE:
            return 0, 0, "closed" if t in self._closed[0] else None
        need = on_hand if level == ALL else max(level - downstream, 0)
        wanted = max(-((downstream - self._lots[0].ship[t]) // pack), 0) * pack if pack > 1 else need
        ship = min(wanted, on_hand // pack * pack)
        limit: Limit = "stock" if ship < wanted and on_hand < need else "multiple"
        return ship, need, None if ship == need else limit

    def _order(self, t: int, downstream: int, total: int) -> tuple[int, int, Limit | None]:
        level, (pack, multiple, smallest) = self._plain.order[t], self._sizes
        if level == NONE:
            return 0, 0, "closed" if t in self._closed[1] else None
        need, reorder = max(level - total, 0), self._plain.reorder
        if pack == smallest == 1 and reorder is None:
            return need, need, None
        # Units that make no whole pack cannot be shipped, so the position counts without them.
        loose = max(total - downstream, 0) % pack
        usable, trigger, target = total - loose, self._lots[0].order[t], self._lots[1].order[t]
        if reorder is not None:
            if usable > reorder[t]:
                return 0, need, "fixed_cost" if need else None
            target = max(target, level - max(multiple, pack) // 2)
        rounded = order = 0
        if usable < max(target, trigger):
            units = max(-((usable - target) // pack), 1) * pack - loose
            rounded = -(-units // multiple) * multiple
        if usable < trigger:
            order = max(rounded, _filling_packs(smallest, loose, pack, multiple))
        limit: Limit = "multiple" if 0 < order == rounded or smallest == multiple else "minimum"
        return order, need, None if order == need else limit


def _filling_packs(units: int, loose: int, pack: int, multiple: int) -> int:
    """At least `units`. Rather than leave a whole multiple stranded in an open pack, fill the pack."""
    stranded = (units + loose) % pack
    return units + -((stranded - pack) // multiple) * multiple if stranded >= multiple else units
