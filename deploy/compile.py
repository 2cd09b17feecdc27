"""Fills numba's cache while the image is built, so that a new container compiles nothing."""

from schemas import Chain
from streams.core.core import warm_up
from streams.core.policy import Planner
from streams.intake import Intake

# A fixed order cost has kernels of its own.
chain = Chain.model_validate(
    {
        "calendar": {"start": "2026-01-05T00:00:00"},
        "supply": {"lead_time": 2},
        "distribution": {"lead_time": 2},
        "costs": {"holding": 1, "store_holding": 2, "shortage": 9, "order_fixed": 1},
        "installations": [{"name": "plant", "main": True}, {"name": "store"}],
    }
)
warm_up()
Planner(chain).warm_up()
Intake(chain).warm_up()
