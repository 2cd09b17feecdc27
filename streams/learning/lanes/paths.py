"""A chain's lanes as learning sees them: the places that each passes, and their subjects in the tally."""

from collections import defaultdict

from schemas.chain import Chain
from schemas.topology import EXPRESS, SUPPLY, SUPPLY_NAME
from streams.learning.lanes.legs import LegName
from streams.learning.lanes.read_rates import Portals
from streams.ledger.tally import first_stay


class Paths:
    """Keep one for each chain. Lanes are the topology's."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.topology, self.portals = chain, chain.topology, Portals(chain)
        regular, stores = self.topology.lanes, self.topology.stores * self.topology.has_express
        self.places = [*regular, *((EXPRESS, store) for store in stores)]  # by lane
        # By lane: the last place at which its goods are seen.
        last = (_last_portal(chain, lane) for lane in range(len(regular)))
        self.watched_until = [path[-1] if at is None else at for at, path in zip(last, regular, strict=True)]
        self.watched_until += stores
        # By place on the way.
        self.lanes_through: dict[int, list[int]] = defaultdict(list)
        self.next_portals: dict[int, set[int]] = defaultdict(set)
        for lane, path in enumerate(self.places):
            for step, place in enumerate(path[:-1]):
                self.lanes_through[place].append(lane)
                self.next_portals[place].update([at for at in path[step + 1 :] if self.portals.exist[at]][:1])

    def is_express(self, lane: int) -> bool:
        return lane >= len(self.topology.lanes)

    def lane_name(self, lane: int) -> LegName:
        if lane == SUPPLY:
            return LegName(SUPPLY_NAME, "the supply lane")
        name = self.topology.names[self.places[lane][-1]]
        return LegName(name, f"the way to {name}")

    def stay_name(self, place: int) -> LegName:
        paths = (self.places[lane] for lane in self.lanes_through[place])
        beyond = {each for path in paths for each in path[path.index(place) + 1 : -1]}
        name = self.topology.names[place]
        return LegName(name, name, tuple(sorted(beyond)))

    def stay_subject(self, place: int) -> int:
        return first_stay(self.topology) + (len(self.topology.places) if place == EXPRESS else place)


def _last_portal(chain: Chain, lane: int) -> int | None:
    """The place past which a lane's goods are known by age alone, if any. Main knows what it ships."""
    path = chain.topology.lanes[lane]
    seen = [place for place in path if chain.installations[place].readers]
    if seen:
        return None if seen[-1] == path[-1] else seen[-1]
    return None if lane == SUPPLY else chain.main
