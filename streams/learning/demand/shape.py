"""How a product's demand varies from period to period: its cycles, and its weeks of the year."""

import numpy as np

from streams.arrays import Array, Table
from streams.jit import inner, leaf
from streams.learning.demand.calendar import Frame
from streams.learning.demand.evidence import Evidence, dispersion, no_evidence, periods_of
from streams.learning.demand.pattern import apply_factors, apply_pattern, clear_closed
from streams.learning.demand.peers import FIRST_SLOT, FIRST_WEEK, Figure, Peers, add
from streams.learning.demand.ratios import Ratios, borne_out
from streams.learning.demand.season import load, ratios_to, season, usual_levels
from streams.learning.demand.weeks import WEEKS, OldWeeks

LOADING_WORTH = 5.0  # the precision of presuming that a product follows its peers in full
MOST_LOADING = 2.0
OWN_WORTH = 15.0  # the precision of presuming that it has no season of its own
LESS_NOISE = 0.7  # a season that leaves only this share of the noise is judged again
SLOT_NOISE = 0.05  # the variance of a slot's ratio among products, however much they sell
FEWEST_WEEKS = 4  # before a product tells its peers of its weeks
FEWEST_TURNS = 3  # and of a cycle
SHORTEST_YEAR = 4.0  # in weeks, which are whole periods; longer periods have no seasons


@inner
def apply_cycles(seen: Evidence, shape: Array, frame: Frame, peers: Peers, figures: Table[Figure]) -> None:
    """The peers' patterns, then the product's own as far as it differs."""
    first = 0
    for index in range(len(frame.cycles)):
        cycle, slots = frame.cycles[index], frame.slots[index]
        end = first + cycle.slot_count
        _tell_slots(seen, slots, cycle.turn, figures[FIRST_SLOT + first : FIRST_SLOT + end])
        if cycle.may_close:
            clear_closed(seen, shape, slots, cycle.slot_count, cycle.turn)
        apply_factors(seen, shape, slots, peers.slots[first:end])
        apply_pattern(seen, shape, slots, cycle.slot_count, cycle.turn, cycle.caution)
        first = end


@inner
def _tell_slots(seen: Evidence, slots: Array, turn: int, figures: Table[Figure]) -> None:
    sold, exposed = np.zeros(len(figures)), np.zeros(len(figures))
    all_sold = all_exposed = 0.0
    for period in periods_of(seen):
        sold[slots[period]] += seen.units[period]
        exposed[slots[period]] += seen.exposure[period]
        all_sold, all_exposed = all_sold + seen.units[period], all_exposed + seen.exposure[period]
    for slot in range(len(figures) if all_sold > 0 and all_exposed >= FEWEST_TURNS * turn else 0):
        due = exposed[slot] * all_sold / all_exposed
        if due > 0:
            add(figures[slot], sold[slot] / due - 1, due / (1 + SLOT_NOISE * due))


@leaf
def scale_weeks(values: Array, first: int, frame: Frame, factors: Array) -> None:
    """From period `first` on. What is older than the first week gets 0."""
    for period in range(first, len(values)):
        values[period] *= factors[frame.weeks[period]] if frame.weeks[period] >= 0 else 0.0


@inner
def by_week(seen: Evidence, old: OldWeeks, frame: Frame, removed: Array) -> Evidence:
    """The weeks that have ended, with the factors `removed` taken out of their exposures."""
    weeks, open_then = no_evidence(WEEKS, 0), 0.0
    for period in periods_of(seen):
        week = frame.weeks[period]
        if 0 <= week < WEEKS:
            weeks.units[week] += seen.units[period]
            weeks.exposure[week] += seen.exposure[period]
    oldest = frame.weeks[0]  # it may have begun before the history
    for week in range(WEEKS):
        weeks.exposure[week] /= removed[week]
    # The stores that were open in its first weeks stand for those before.
    for week in range(max(oldest + 1, 0), min(oldest + 1 + FEWEST_WEEKS, WEEKS)):
        open_then = min(max(open_then, weeks.exposure[week] / frame.week), 1.0)
    begun = False
    for week in range(min(oldest + 1, WEEKS)):
        at, periods = (frame.first_week + week) % WEEKS, frame.week if week < oldest else frame.cut_off
        begun |= periods > 0 and old.sold[at] > 0
        if begun and periods > old.blind[at]:
            weeks.units[week] += max(old.sold[at], 0)
            weeks.exposure[week] += (periods - old.blind[at]) * (open_then or 1.0)
    return weeks


@inner
def own_weeks(weeks: Evidence, year: float, peers: Peers, figures: Table[Figure]) -> tuple[Array, float]:
    """The product's factor for each week, and its loading: the share of its peers' that it bears out."""
    factors, levels = peers.weeks.copy(), usual_levels(weeks, year)
    noise = _noise(weeks, factors)
    found = ratios_to(weeks, levels, np.ones(WEEKS), noise)
    age = _tell_weeks(found, year, figures)
    loading = min(borne_out(found, factors, 1.0, LOADING_WORTH), MOST_LOADING)
    load(factors, loading)
    if age > year >= SHORTEST_YEAR:
        factors = _with_own_season(weeks, levels, factors, noise, year)
    return factors, loading


@inner
def _with_own_season(weeks: Evidence, levels: Array, factors: Array, noise: float, year: float) -> Array:
    """Sharp peaks pass for noise until they are known, so it may take a second go."""
    for _ in range(2):
        own = season(ratios_to(weeks, levels, factors, noise), year, len(factors), 0.0, OWN_WORTH)
        for week in range(len(own)):
            own[week] *= factors[week]
        noise, before = _noise(weeks, own), noise
        if noise > LESS_NOISE * before:
            break
    return own


@inner
def _noise(weeks: Evidence, factors: Array) -> float:
    return max(dispersion(Evidence(weeks.units, weeks.exposure * factors[:WEEKS], weeks.hidden, 0), 0.0), 1.0)


@leaf
def _tell_weeks(found: Ratios, year: float, figures: Table[Figure]) -> int:
    """A product of under a year takes part of the season for its level, so counts less. Gives its weeks."""
    first = 0
    while first < WEEKS and found.precision[first] == 0:
        first += 1
    age = WEEKS - first
    for week in range(first, WEEKS if age >= FEWEST_WEEKS else 0):
        if found.precision[week] > 0:
            weight = found.precision[week] * min(age / year, 1.0) ** 2
            add(figures[FIRST_WEEK + week], found.ratio[week] - 1, weight)
    return age
