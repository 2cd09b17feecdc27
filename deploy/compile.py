"""Fills numba's cache while the image is built, so that a new container compiles nothing."""

from schemas import Chain
from solver.marginal import policy
from streams.ingest.ingestor import Ingestor
from streams.runtime.compiling import warm_up
from streams.runtime.kafka import record_batches

chain = Chain.model_validate(
    {
        "calendar": {"start": "2026-01-05T00:00:00"},
        "installations": [{"name": "plant", "main": True}, {"name": "store"}],
    }
)
warm_up()
policy.warm_up()  # for the chains that need it
Ingestor(chain).warm_up()
record_batches.warm_up()
