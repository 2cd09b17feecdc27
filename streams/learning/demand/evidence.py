"""What a product's sales say about its demand.

Every period has `units` and an `exposure`: how many ordinary periods of demand it stood for. A period that
says nothing has an exposure of 0. Exposures run on past the history, into the periods to be forecast.
"""

import numpy as np

from streams.arrays import Array
from streams.jit import kernel
from streams.ledger.rows import HISTORY, NO_EVIDENCE, SHELF_UNKNOWN, SOLD_OUT, STOCKED, StoreHistory

FREAK = 5.0  # no period counts for more than this many times the third best
NOISE_MEMORY = 0.999  # per period
PRESUMED_DISPERSION, PRESUMED_PERIODS = 1.5, 3.0
STATED_PERIODS = 14.0  # what the chain file's variance is worth


@kernel
def observe(history: StoreHistory, exposure: Array, units: Array, sold_out: Array) -> tuple[bool, bool, bool]:
    """Fills `units` and the chances in `sold_out`, and lowers the exposure of periods with nothing to sell.

    Gives whether any period says something, whether any had a sale, and whether the last had stock.
    """
    begun = selling = stocked = False
    for period in range(HISTORY):
        known = history.sold_out[period] != SHELF_UNKNOWN
        units[period] = max(history.sold[period], 0)
        sold_out[period] = (history.sold_out[period] - STOCKED) / (SOLD_OUT - STOCKED) if known else 0.0
        if history.marks[period] & NO_EVIDENCE:
            exposure[period] = 0
            continue
        stocked = known and sold_out[period] < 0.5
        if units[period] == 0:
            exposure[period] *= 1 - sold_out[period]
        # Until a first sale or stock, the product may not have existed.
        begun = begun or (exposure[period] > 0 and (units[period] > 0 or known))
        exposure[period] *= begun
    for period in range(HISTORY):
        units[period] *= exposure[period] > 0
        selling = selling or units[period] > 0
    return begun, selling, stocked


@kernel
def trim_freaks(units: Array, exposure: Array, stated: float) -> None:
    """A slip at the till must not set the levels. Sales that stay high are believed in the third period.

    `stated` is the most that the chain file lets one expect, or 0.
    """
    best = second = third = 0.0
    for period in range(len(units)):
        if units[period] > 0:
            rate = units[period] / exposure[period]
            third = max(third, min(second, rate))
            second = max(second, min(best, rate))
            best = max(best, rate)
    usual = max(third or 2 * second, stated)
    ceiling = FREAK * usual + 3
    if usual > 0 and best > ceiling:
        for period in range(len(units)):
            units[period] = min(units[period], ceiling * exposure[period])


@kernel
def dispersion(units: Array, exposure: Array, stated: float) -> float:
    """The noise's variance over its mean. It is judged from neighbours, so a moving level is not noise.

    `stated` is the chain file's, or 0.
    """
    squares = total = pairs = last_units = last_exposure = 0.0
    for period in range(len(units)):
        now, weight = units[period], exposure[period]
        if weight == 0:
            continue
        squares, total, pairs = squares * NOISE_MEMORY, total * NOISE_MEMORY, pairs * NOISE_MEMORY
        if last_exposure > 0 and now + last_units > 0:
            # Two periods split their sum in the ratio of their exposures. The second term keeps one
            # sale in a period that was expected to be dead from passing for wild noise.
            scale = 0.9 * weight * last_exposure + 0.025 * (weight + last_exposure) ** 2
            squares += (now * last_exposure - last_units * weight) ** 2 / scale
            total += now + last_units
            pairs += 1
        last_units, last_exposure = now, weight
    guess, worth = (stated, STATED_PERIODS) if stated > 0 else (PRESUMED_DISPERSION, PRESUMED_PERIODS)
    if pairs == 0:
        return guess
    ratio = (pairs * squares / total + worth * guess) / (pairs + worth)
    # Steadier than Poisson is rare, and costly to believe in error: take the top of the estimate's range.
    return max(ratio, min(ratio * (1 + 3 * np.sqrt(3 / (pairs + worth))), 1.0))
