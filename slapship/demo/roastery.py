"""The demo's chain: a roastery that supplies one store."""

from typing import Any

from schemas.chain import Chain
from slapship.simulation.conditions import Conditions

DAYS = 56
LOST_TRUCK = 23  # the day on which it leaves
CONDITIONS = Conditions(loss=0.02, read_rate=0.97, repeats=2, count_every=28, lost_trucks={LOST_TRUCK})

WRITTEN_LEAD_TIME = 2
TRUE_LEAD_TIME = {2: 0.3, 3: 0.5, 4: 0.2}

# id, GTIN (GS1's prefix for examples), mean and variance of a day's demand
_PRODUCTS = (
    ("Espresso", "09521234000013", 24, 40),
    ("Filter", "09521234000020", 15, 22),
    ("Decaf", "09521234000037", 6, 9),
    ("Cocoa", "09521234000044", 9, 30),
    ("Gift box", "09521234000051", 1, 1.5),
)


def roastery(lead_time: Any = WRITTEN_LEAD_TIME) -> Chain:
    return Chain.model_validate(
        {
            "calendar": {"start": "2026-03-02T00:00:00", "clock": "manual"},
            "supply": {"lead_time": {2: 0.5, 3: 0.3, 4: 0.2}},
            "distribution": {"lead_time": lead_time},
            "costs": {"holding": 0.02, "store_holding": 0.05, "shortage": 2},
            "installations": [
                {"name": "port", "readers": ["port-gate"]},
                {"name": "plant", "main": True, "readers": ["dock-in"]},
                {"name": "road", "readers": ["dock-out"]},
                {"name": "depot", "readers": ["depot-door"]},
                {"name": "store", "readers": ["store-door"]},
            ],
            "products": [
                {"id": name, "gtin": gtin, "demand": {"mean": mean, "variance": variance}}
                for name, gtin, mean, variance in _PRODUCTS
            ],
        }
    )
