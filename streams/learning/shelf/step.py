"""One shelf in one period, as the filter sees it."""

from typing import NamedTuple

from streams.arrays import Array, Flag, Float, Int64, Row
from streams.jit import leaf
from streams.learning.shelf import gap as gaps
from streams.learning.shelf import rows
from streams.learning.shelf.gap import Gap
from streams.learning.shelf.rows import Shelf, StoreBelief
from streams.ledger.rows import ShelfPeriod

BELIEVED = 3.0  # periods of overdue sales that come off a shelf; after those, demand may really have ended
NO_LIMIT = 2**60


class Settings(Row):
    period: Int64  # to be decided
    open_from: Int64
    learn: Flag
    backlog: Flag


class Moment(Row):
    """One shelf in one period."""

    period: Int64
    sold: Int64
    marks: Int64
    expected: Float  # demand
    usual: Float
    noise: Float
    coverage: Float


class Step(NamedTuple):
    shelf: Shelf
    gap: Gap
    seen: ShelfPeriod
    now: Moment
    store: StoreBelief
    settings: Settings
    sums: Array  # by outcome


@leaf
def periods_ago(step: Step) -> int:
    return step.settings.period - step.now.period


@leaf
def steady_loss(step: Step) -> float:
    """The gap, less the small chance of a large one, which would pass for a rate of loss."""
    return gaps.trimmed_mean(step.gap, 3 + step.now.usual)


@leaf
def is_ample(step: Step) -> bool:
    """Its cells would be too wide if they reached to an empty shelf."""
    return step.shelf.waits or step.seen.stock - step.gap.lowest > rows.CELLS * max(step.now.usual / 4, 2)


@leaf
def highest(step: Step) -> int:
    """The gap of an empty shelf, unless a backlog can take it further."""
    return NO_LIMIT if step.shelf.waits else step.seen.stock
