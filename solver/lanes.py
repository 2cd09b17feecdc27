"""How goods cross a lane: as moves, as a lead time, and as arrival chances."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from solver.checks import probabilities, whole
from solver.problem import Lane, Unsolvable

MAX_LEAD_TIME = 1000
MAX_UNITS = 10**12

Leads = list[tuple[int, float]]  # (periods, probability), shortest first
Moves = list[tuple[float, tuple[int, ...]]]


def lead_time(name: str, lane: Lane, periods: int | None) -> Leads:
    """In a season, lead times that outlast it may be left out."""
    if (lane.lead_time is None) == (lane.moves is None):
        raise Unsolvable(f"{name}: give either lead_time or moves")
    if lane.moves is not None:
        return _lead_time_of(name, _checked(name, lane.moves), periods)
    name += ".lead_time"
    if not isinstance(lane.lead_time, dict | Mapping):
        return [(whole(name, lane.lead_time, 1, MAX_LEAD_TIME), 1.0)]
    leads = [whole(name, lead, 1, MAX_LEAD_TIME) for lead in lane.lead_time]
    chances = probabilities(name, lane.lead_time.values())
    return sorted(pair for pair in zip(leads, chances, strict=True) if pair[1] > 0)


def _checked(name: str, moves: Sequence[tuple[float, Sequence[int]]]) -> Moves:
    chances = probabilities(f"{name}.moves", [chance for chance, _ in moves] or [0.0])
    end = whole(f"{name}.moves: the length of `to`", len(moves[0][1]), 1, MAX_LEAD_TIME)
    for number, (_, to) in enumerate(moves):
        key = f"{name}.moves[{number}].to"
        if len(to) != end:
            raise Unsolvable(f"{key}: has {len(to)} positions, but the first move has {end}")
        for position, following in enumerate(to):
            if whole(key, following, 1, end) < position:
                raise Unsolvable(f"{key}: goods at position {position} cannot go back to {following}")
            if position and following < to[position - 1]:
                raise Unsolvable(f"{key}: goods at position {position - 1} would overtake those ahead")
    return [(chance, tuple(to)) for chance, (_, to) in zip(chances, moves, strict=True) if chance > 0]


def _lead_time_of(name: str, moves: Moves, periods: int | None) -> Leads:
    end, leads = len(moves[0][1]), []
    where = np.eye(1, end)[0]
    for lead in range(1, MAX_LEAD_TIME + 1):
        moved = np.sum([chance * np.bincount(to, where, end + 1) for chance, to in moves], axis=0)
        where = moved[:end]
        if moved[end] > 0:
            leads.append((lead, float(moved[end])))
        if where.sum() < 1e-16:
            return leads
        if lead == periods:
            return [*leads, (lead + 1, float(where.sum()))]
    raise Unsolvable(f"{name}.moves: goods may still be under way after {MAX_LEAD_TIME} periods")


def moves(name: str, lane: Lane) -> Moves:
    """For a lead time, a position is an age, and each period all goods from some age on arrive."""
    if lane.moves is not None:
        return _checked(name, lane.moves)
    chances = dict(lead_time(name, lane, None))
    end = max(chances)
    leads = [chances.get(lead, 0.0) for lead in range(1, end + 1)]
    hazards = [chance / sum(leads[age:]) for age, chance in enumerate(leads)]
    rises = [later - earlier for earlier, later in itertools.pairwise([0.0, *hazards])]
    if min(rises) < -1e-12:
        raise Unsolvable(
            f"{name}: with this lead_time a later shipment could overtake an earlier one, "
            "so positions on the lane have no meaning; describe it by moves"
        )
    return [
        (rise, tuple(end if position >= age else position + 1 for position in range(end)))
        for age, rise in enumerate(rises)
        if rise > 1e-15
    ]


def goods_under_way(name: str, lane: Lane, goods: Sequence[int]) -> tuple[int, ...]:
    """The units at positions 1 .. n-1."""
    end = len(lane.moves[0][1]) if lane.moves else lead_time(name, lane, None)[-1][0]
    if len(goods) not in (0, end - 1):
        raise Unsolvable(f"state.{name}: needs {end - 1} numbers, one for each position on the way")
    return tuple(whole(f"state.{name}", units, 0, MAX_UNITS) for units in goods) or (0,) * (end - 1)


def arrivals(name: str, lane: Lane, goods: Sequence[int], periods: int) -> list[list[tuple[float, int]]]:
    """For each period until today's goods have surely come, the outcomes in which they have not.

    An outcome is its chance, and the units that have come.
    Nothing overtakes, so goods arrive in the order of their positions.
    """
    goods = goods_under_way(name, lane, goods)
    leads = dict(lead_time(name, lane, periods))
    horizon = min(max(leads) - 1, periods)
    if not any(goods):
        return [[(sum(chance for lead, chance in leads.items() if lead > j + 1), 0)] for j in range(horizon)]
    ahead = [sum(goods[position:]) for position in range(len(goods) + 1)]
    return [
        [pair for pair in zip(np.diff(arrived).tolist(), ahead, strict=True) if pair[0] > 0]
        for arrived in arrived_by(moves(name, lane), horizon)
    ]


def arrived_by(steps: Moves, periods: int) -> Iterator[np.ndarray]:
    """For each period, and for goods at each position up to the lane's end: the chance by its end."""
    end = len(steps[0][1])
    arrived = np.eye(1, end + 1, end)[0]
    for _ in range(periods):
        arrived = np.append(np.sum([chance * arrived[list(to)] for chance, to in steps], axis=0), 1.0)
        yield arrived
