"""The supply lane, or all lanes to the stores, at one close."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

import numpy as np

from schemas.topology import EXPRESS, SUPPLY, LeadTime
from streams.arrays import Array
from streams.learning.lanes.legs import Leg, Span, portal_marks
from streams.learning.lanes.losses import stay_of, with_misses
from streams.learning.lanes.paths import Paths
from streams.learning.lanes.read_rates import Misses
from streams.learning.lanes.shipments import DEAD, EXPLAINED, LAST
from streams.learning.lanes.trips import Trips, chances_of, lead_time_of, normal_chances, trips_of
from streams.learning.lanes.ways import Holdups, OnTheWay, Way
from streams.learning.weights import quantile
from streams.ledger.params import LaneEstimate, LaneEstimates, Stay
from streams.ledger.rows import HISTORY
from streams.ledger.tally import LONGEST_TRIP, first_portal

# Orders that are delivered short look like ever longer lead times, and must still lapse in the end.
_LONGEST_EXPIRY = 4  # times the chain file's
_NO_PERIODS = np.zeros(HISTORY, np.bool_)


class Evidence(NamedTuple):
    cells: Array  # as they stood when the period before `period` was decided
    misses: Misses
    stoppages: Mapping[int, list[Span]]
    period: int


class Lanes(NamedTuple):
    estimates: LaneEstimates
    ways: list[Way]  # by lane

    def followed_by(self, others: "Lanes") -> "Lanes":
        ours, theirs = self.estimates, others.estimates
        estimates = LaneEstimates([*ours.lanes, *theirs.lanes], {**ours.stays, **theirs.stays})
        return Lanes(estimates, self.ways + others.ways)


class _Followed(NamedTuple):
    """A lane."""

    legs: tuple[OnTheWay, ...]  # those that add a delay
    trips: Trips  # outside their spells
    own: Leg | None


class Side:
    def __init__(self, paths: Paths, written: Sequence[LeadTime], evidence: Evidence) -> None:
        self._paths, self._written, self._topology = paths, written, paths.topology
        self._cells, self._misses, self._stoppages, self._period = evidence
        self._edges = (
            self._cells["subject"].searchsorted(np.arange(first_portal(self._topology) + 1)).tolist()
        )
        self._open_periods = paths.chain.calendar.open_periods
        self._stay_legs: dict[int, Leg] = {}  # by place
        self._stays: dict[int, Stay] = {}
        self._holdups: dict[tuple[OnTheWay, ...], Holdups] = {}

    def learn(self, lanes: range) -> Lanes:
        for place, through in self._paths.lanes_through.items():
            if through[0] in lanes:
                self._follow_stay(place, through)
        followed = {lane: self._follow_lane(lane) for lane in lanes}
        normals = dict(self._normal_lead_times(followed))
        estimates = [self._estimate(lane, normals[lane], followed[lane].legs) for lane in lanes]
        ways = [self._way(lane, normals[lane], followed[lane].legs) for lane in lanes]
        return Lanes(LaneEstimates(estimates, self._held_stays(followed)), ways)

    def _of(self, subject: int) -> Array:
        return self._cells[self._edges[subject] : self._edges[subject + 1]]

    def _marks(self, portals: set[int]) -> Array:
        """A store's door is also out of order if its express goods fail to show up as well."""
        tags = self._misses.tags
        marks = portal_marks([tags[place] for place in sorted(portals) if place in tags])
        if (
            self._topology.has_express
            and len(portals) == 1
            and self._topology.is_store(store := min(portals))
        ):
            lane = self._topology.express_lane_to(store)
            if len(cells := self._of(lane)):
                longest = max(self._written[lane])
                stalled = trips_of(cells, self._period - 2, longest, _NO_PERIODS).stalled[longest - 1 :]
                marks[LAST - np.flatnonzero(stalled)] |= DEAD
        return marks

    def _follow_stay(self, place: int, through: list[int]) -> None:
        paths, leg = self._paths, None
        cells, stoppages = self._of(paths.stay_subject(place)), self._stoppages.get(place, ())
        if (len(cells) or stoppages) and place != EXPRESS:
            marks = self._marks(paths.next_portals[place])
            leg = Leg(paths.stay_name(place), cells, self._period, marks, stoppages)
            self._stay_legs[place] = leg
        if paths.chain.policy.learn and paths.next_portals[place]:
            written = [self._written[lane] for lane in through]
            trips = trips_of(
                cells, self._period - 2, max(map(max, written)), leg.left_out if leg else _NO_PERIODS
            )
            after = [paths.places[lane][paths.places[lane].index(place) + 1 :] for lane in through]
            missed = 0.0 if through == [SUPPLY] else self._misses.by_all(after)
            self._stays[place] = stay_of(trips, self._period - 2, written, missed)

    def _held_stays(self, followed: dict[int, _Followed]) -> dict[int, Stay]:
        """Tags that may have met a spell, of their stay or of a lane through it, are given up on late."""
        stays, last = dict(self._stays), self._period - 2
        for place, stay in self._stays.items():
            legs = [followed[lane].own for lane in self._paths.lanes_through[place]]
            spells = [leg for leg in (self._stay_legs.get(place), *legs) if leg and leg.has_spells]
            if spells:
                wait = stay.overdue_stalled + max(leg.hold(self._open_periods) for leg in spells)
                met = np.any([leg.met_from(0, leg.due + 1)[0] for leg in spells], axis=0)
                ages = np.flatnonzero(met[::-1][: wait + self._open_periods])
                stays[place] = stay._replace(
                    overdue_stalled=wait, stalled=np.union1d(stay.stalled, last - ages)
                )
        return stays

    def _follow_lane(self, lane: int) -> _Followed:
        cells, written, end = self._of(lane), self._written[lane], self._paths.places[lane][-1]
        own, legs, left_out, explained = None, [], _NO_PERIODS, _NO_PERIODS
        if not self._paths.is_express(lane):
            for leg, offset, spread in self._stays_on(lane):
                met, missing = leg.met_from(offset, spread)
                legs.append(OnTheWay(leg, offset))
                left_out, explained = left_out | met, explained | missing
            marks = self._marks({end}) | explained * np.uint8(EXPLAINED)
            stoppages, times = self._stoppages.get(end, ()), (_usual(written), max(written) - 1)
            own = Leg(self._paths.lane_name(lane), cells, self._period, marks, stoppages, times)
            legs.append(OnTheWay(own, 0))
            left_out = left_out | own.left_out
        trips = trips_of(cells, self._period - 2, max(written), left_out, may_change=True)
        return _Followed(tuple(each for each in legs if each.leg.adds_delay), trips, own)

    def _stays_on(self, lane: int) -> Iterator[tuple[Leg, int, int]]:
        """Each with the periods after which the lane's goods usually enter it, and how many more it may take.

        Where no portal times a stay, the planner's stoppage is placed as if all stays were equally long.
        """
        legs = [self._stay_legs.get(place) for place in self._paths.places[lane][:-1]]
        if not any(legs):
            return
        usual, offset, spread = _usual(self._written[lane]), 0, 0
        if lane == SUPPLY:  # its trips begin with the order, well before the first portal
            ended = trips_of(self._of(lane), self._period - 2, usual + 1, _NO_PERIODS).ended
            usual = quantile(ended, 0.5) if ended.any() else usual
            offset, spread = max(usual - sum(leg.usual for leg in legs if leg), 0), 1
        for step, leg in enumerate(legs, 1):
            if leg and leg.facts.known:
                yield leg, offset, spread
                offset, spread = offset + leg.usual, spread + max(leg.due - leg.usual, 0)
            elif leg:
                yield leg, max(offset, usual * step // len(legs)), spread

    def _normal_lead_times(self, followed: dict[int, _Followed]) -> Iterator[tuple[int, LeadTime]]:
        alike: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for lane in followed:
            alike[self._paths.is_express(lane), *self._written[lane].items()].append(lane)
        for lanes in alike.values():
            written, together = self._written[lanes[0]], Trips.table(1)[0]
            if max(written) >= LONGEST_TRIP:
                yield from ((lane, written) for lane in lanes)
                continue
            for lane in lanes:
                together.ended += followed[lane].trips.ended
                together.open += followed[lane].trips.open
            chances, watched = chances_of(written), self._paths.portals.exist
            for lane in lanes:
                trips = followed[lane].trips
                timed = self._paths.chain.policy.learn and (
                    watched[self._paths.places[lane][-1]] or trips.ended.any()
                )
                yield lane, lead_time_of(normal_chances(trips, chances, together)) if timed else written

    def _estimate(self, lane: int, normal: LeadTime, legs: Sequence[OnTheWay]) -> LaneEstimate:
        longest = max(self._written[lane])
        expiry = 2 * min(max(*normal, longest), _LONGEST_EXPIRY * longest)
        expiry += sum(leg.hold(self._open_periods) for leg, _ in legs)
        estimate = LaneEstimate(normal, expiry)
        if lane == SUPPLY or not self._paths.chain.policy.learn:
            return estimate
        return with_misses(estimate, self._paths, lane, self._misses.rates, self._stays)

    def _way(self, lane: int, normal: LeadTime, legs: tuple[OnTheWay, ...]) -> Way:
        if legs and legs not in self._holdups:
            self._holdups[legs] = Holdups(legs)
        *places, end = self._paths.places[lane]
        timed = takewhile(
            self._is_timed, (place for place in reversed(places) if self._paths.portals.exist[place])
        )
        stays = [(place, self._stay_legs[place]) for place in timed][::-1]
        # Age says as much as the time in an only stay does, and it alone knows of the lane's own spells.
        if (len(stays) == 1 and not stays[0][1].adds_delay) or any(
            leg.state and leg.name == self._paths.lane_name(lane) for leg, _ in legs
        ):
            stays = []
        return Way(normal, self._holdups.get(legs), stays if self._paths.portals.exist[end] else [])

    def _is_timed(self, place: int) -> bool:
        """A stay that ends at several portals is as long as the way to each."""
        known = place in self._stay_legs and self._stay_legs[place].facts.known
        return bool(known) and len(self._paths.next_portals[place]) == 1


def _usual(lead_time: LeadTime) -> int:
    """The median duration."""
    periods = sorted(lead_time)
    running = [*accumulate(lead_time[each] for each in periods)]
    return periods[bisect_left(running, running[-1] / 2)] - 1
