"""The demo's chain: a roastery that supplies three stores through a depot, or by express."""

from dataclasses import replace
from typing import Any

from schemas.chain import Chain
from slapship.simulation.conditions import Conditions, Spell

DAYS = 56
ROBBED = "Filter", "east"
STOP = Spell("depot", range(27, 38))

# What can happen to any chain, and what happens to this one.
WEAR = Conditions(loss=0.01, read_rate=0.99, repeats=2, count_every=28, counts_when_asked=True)
CONDITIONS = replace(WEAR, count_every=49, spells=[STOP], emptied={ROBBED: 9})

WRITTEN_LEAD_TIME = 3
TRUE_LEAD_TIME = {3: 0.6, 4: 0.4}

STORES = {"north": 1.0, "east": 1.5, "south": 0.5}  # and their sizes
# id, GTIN (GS1's prefix for examples), a day's mean demand in a store of size 1, units in a case
_PRODUCTS = (
    ("Espresso", "09521234000013", 8, 1),
    ("Filter", "09521234000020", 3, 24),
    ("Decaf", "09521234000037", 2, 1),
    ("Cocoa", "09521234000044", 3, 1),
    ("Gift box", "09521234000051", 0.4, 1),
)


def roastery(lead_time: Any = WRITTEN_LEAD_TIME) -> Chain:
    return Chain.model_validate(
        {
            "calendar": {"start": "2026-03-02T00:00:00", "clock": "manual"},
            "policy": {"unmet": "lost"},
            "supply": {"lead_time": {2: 0.5, 3: 0.3, 4: 0.2}},
            "distribution": {"lead_time": lead_time},
            "express": {"lead_time": 1, "readers": ["courier"]},
            "costs": {"holding": 0.004, "store_holding": 0.02, "shortage": 6, "express": 1},
            "installations": [
                {"name": "plant", "main": True},
                {"name": "road", "readers": ["dock-out"]},
                {"name": "depot", "readers": ["depot-door"]},
                *({"name": name, "from": "depot", "readers": [f"{name}-door"]} for name in STORES),
            ],
            "products": [
                {"id": name, "gtin": gtin, "ship_multiple": case, "stores": _demands(mean)}
                for name, gtin, mean, case in _PRODUCTS
            ],
        }
    )


def _demands(mean: float) -> dict[str, Any]:
    means = {name: round(mean * size, 1) for name, size in STORES.items()}
    return {name: {"demand": {"mean": own, "variance": round(1.3 * own, 2)}} for name, own in means.items()}
