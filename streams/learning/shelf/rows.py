"""What is remembered of a shelf, what is believed of its store, and the estimate that results."""

from typing import Annotated

from streams.arrays import Array, Byte, Flag, Float, Int32, Int64, Row

CELLS = 48  # points of a distribution

Float32 = Annotated[float, "<f4"]

# Doubts: why a shelf's estimate is not its books.
UNCOUNTED = 1  # it went live with no count that holds
SLIPPED = 2  # the books have a sale that cannot be true
SALES_LATE = 4
SALES_STOPPED = 8  # later than they have ever been
NOT_SELLING = 16  # though the books have stock
STOCK_LOST = 32
NOT_FOUND = 64  # by handheld rounds
OVERSOLD = 128  # it has sold what the books did not have


class Shelf(Row):
    """A pair at the end of its last final period. Snapshots hold these rows.

    Its *gap* is the books less the true stock: `lowest`, or some whole number of steps more.
    """

    place: Int32
    since: Int32  # the first period that was decided for it
    through: Int32  # the period whose end this row describes
    waited_in: Int32  # the last period in which it sold from an empty shelf
    silent: Int32  # unreported periods in a row, since its last count
    books: Int64
    lowest: Int64
    step: Int64
    empty_at: Int64  # the books when it may last have been empty, which the gap may equal exactly
    # The chances of each gap, while demand goes on and while it has ended: eighth roots, in 65,535ths.
    selling: Annotated[Array, "<u2", (CELLS,)]
    ended: Annotated[Array, "<u2", (CELLS,)]
    lost: Float32  # units, as far as can be told, with the older fading
    exposed: Float32  # the demand over the same time
    unchecked: Float32  # the demand since its last count
    waits: Flag  # its customers are taken to wait, so sales say nothing about its stock
    swept: Flag  # an `inside` reader has found it before
    doubts: Byte  # those that last until a count
    alerted: Byte  # the doubts of its last decision


class StoreBelief(Row):
    """What all of a store's products have shown."""

    loss: Float  # units that vanish for each unit of demand, judged by sales and counts
    counted_loss: Float  # by counts alone
    waits: Flag
    read_rate: Float  # of a complete round by its `inside` readers
    read_rate_error: Float  # its standard deviation
    unreported: Int32  # the last periods, whose sales have not come
    usually_unreported: Int32
    stated_delay: Int32  # periods
    patience: Int32  # periods that its first report may take
    has_reported: Flag  # any sale that is remembered
    stopped: Flag


class ShelfEstimate(Row):
    """A pair's true stock when a period starts, net of any backlog: `lowest`, or some steps more."""

    books: Int64
    lowest: Int64
    step: Int64
    cells: Int64  # of `chances` that are in use; 1 when the stock is sure
    chances: Annotated[Array, "<f4", (CELLS,)]
    mean: Float
    variance: Float
    unreported: Float  # the sales that are expected of the last periods, and have come off it
    unreported_periods: Int64
    ended: Float  # the chance that its demand has ended
    emptied_unseen: Float  # the chance that it sold out while the feed was silent; not in `chances`
    lost_sales: Float  # expected, in the last period that is reported
    doubts: Byte
    new_doubts: Byte  # since its last decision
    doubted: Flag  # it has doubts, or differs enough from its books to change a whole quantity
