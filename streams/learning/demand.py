"""Demand per product, from its sales."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import solver
from schemas.chain import Chain
from schemas.products import Product
from streams.ledger.forms import UNKNOWN_STOCK, Array
from streams.ledger.rules import LeadTime


class Past(NamedTuple):
    """The last HISTORY periods of a product, oldest first, up to the one that has just ended."""

    product: Product
    sold: Array  # net of returns
    closing: Array  # the store's stock at each period's end, or UNKNOWN_STOCK before any count or delivery
    lead_times: tuple[LeadTime, LeadTime]  # supply, distribution


def forecast(chain: Chain, period: int, pasts: Sequence[Past]) -> list[solver.Demand | None]:
    """Each product's demand from `period` on; None to keep the chain file's."""
    return [_recent(past) for past in pasts]


def _recent(past: Past) -> solver.Demand | None:
    telling = (past.sold > 0) | ((past.closing != UNKNOWN_STOCK) & (past.closing > 0))
    sold = np.maximum(past.sold[telling][-56:], 0)
    if len(sold) < 7:
        return None
    return solver.Demand(float(sold.mean()), float(max(sold.var(), sold.mean())))
