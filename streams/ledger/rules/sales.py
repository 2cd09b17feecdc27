"""Rule 4: sales lower the store, below zero if need be. What it sold and held is kept to learn from."""

from streams.arrays import Array, Table
from streams.jit import leaf
from streams.ledger.book import Book, lane_of, shelf_now, store_index
from streams.ledger.rows import (
    HISTORY,
    LONG_AGO,
    MOST_UNITS,
    ONE_OFF_SALES,
    SHELF_UNKNOWN,
    SOLD_OUT,
    SPREAD_OVER,
    STOCKED,
    StoreHistory,
    Transaction,
)
from streams.ledger.rules.stock import add_units
from streams.records import SPREAD


@leaf
def _clipped(units: int) -> int:
    return min(max(units, -MOST_UNITS), MOST_UNITS)


@leaf
def _history_of(book: Book, store: int) -> StoreHistory:
    return book.history[store_index(lane_of(book.params, store))]


@leaf
def _now(book: Book) -> int:
    """This period's index in a history, or -1 if it is too long ago."""
    chain = book.params.chain
    return book.clock.period - chain.origin if book.clock.time >= chain.starts[0] else -1


@leaf
def apply_sale(book: Book, sale: Transaction) -> None:
    add_units(book, sale.place, -sale.quantity)
    record_sold(book, sale.place, sale.quantity)
    if sale.marks & SPREAD:
        mark_period(book, sale.place, SPREAD_OVER)


@leaf
def record_sold(book: Book, store: int, units: int) -> None:
    if _now(book) >= 0:
        sold = _history_of(book, store).sold
        sold[_now(book)] = _clipped(int(sold[_now(book)]) + units)


@leaf
def mark_period(book: Book, store: int, mark: int) -> None:
    if _now(book) >= 0:
        _history_of(book, store).marks[_now(book)] |= mark


@leaf
def apply_one_off(book: Book, one_off: Transaction) -> None:
    mark_period(book, one_off.place, ONE_OFF_SALES)


@leaf
def record_count(book: Book, store: int, found: int) -> None:
    """Even a count that is too old to set the stock says whether the shelf was empty."""
    if _now(book) >= 0:
        _history_of(book, store).sold_out[_now(book)] = STOCKED if found else SOLD_OUT


@leaf
def clear_period(book: Book, lane: int) -> None:
    """At its start, as it is applied afresh."""
    history, now = book.history[store_index(lane)], book.clock.period - book.params.chain.origin
    history.sold[now], history.sold_out[now], history.marks[now] = 0, SHELF_UNKNOWN, 0


@leaf
def record_stock(book: Book, lane: int) -> None:
    """At a period's end."""
    store, stock = book.stores[store_index(lane)], book.places[book.params.lanes[lane].end]
    store.stocked |= stock.tagged > 0 or store.inferred > 0
    shelf = shelf_now(book, lane)
    shelf.stock, shelf.known, shelf.supplied = stock.units, stock.counted > LONG_AGO, store.stocked
    if not shelf.found:
        shelf.tagged = _clipped(min(stock.units, stock.tagged))


@leaf
def shift_history(history: Table[StoreHistory]) -> None:
    """Makes room for one more period."""
    for store in range(len(history)):
        _shift(history[store].sold)
        _shift(history[store].sold_out)
        _shift(history[store].marks)


@leaf
def _shift(series: Array) -> None:
    for index in range(HISTORY - 1):
        series[index] = series[index + 1]
