"""A small tree: plant > road > a, b and depot > c. Each installation has a door of its own name."""

from tests.support.books import gtin
from tests.support.chains import MANUAL, installation


def store(name, source="road", **more):
    readers = {"readers": [name], "inside": [f"{name}-handheld"], "checkout": [f"{name}-till"]}
    return installation(name, **{"from": source} | readers | more)


TRUNK = [installation("plant", "plant", inside=["printer"]), installation("road", "road")]
DEPOT = installation("depot", "depot", **{"from": "road"})
EXPRESS = {"express": {"lead_time": 1, "readers": ["courier"]}, "costs": {"express": 2}}
NETWORK = MANUAL.but(
    policy={"follow": "confirmed"},
    supply={"lead_time": 4},
    distribution={"lead_time": 3},
    installations=[*TRUNK, store("a"), store("b"), DEPOT, store("c", "depot")],
    products=[{"id": f"P{n}", "gtin": gtin(n), "demand": 2, "packs": {gtin(n, 1): 12}} for n in range(2)],
)


def with_stores(*stores, **tables):
    return NETWORK.but(installations=[*TRUNK, *stores], **tables).build()
