"""Rule 4: sales lower the store, below zero if need be. What it sold and held is kept to learn from."""

from streams.arrays import Table
from streams.jit import leaf
from streams.ledger.book import Book, lane_of, store_index
from streams.ledger.rows import HISTORY, LONG_AGO, MOST_UNITS, UNKNOWN_STOCK, StoreHistory, Transaction
from streams.ledger.rules.stock import add_units


@leaf
def _clipped(units: int) -> int:
    return min(max(units, -MOST_UNITS), MOST_UNITS)


@leaf
def apply_sale(book: Book, sale: Transaction) -> None:
    add_units(book, sale.place, -sale.quantity)
    record_sold(book, sale.place, sale.quantity)


@leaf
def record_sold(book: Book, store: int, units: int) -> None:
    chain = book.params.chain
    if book.clock.time >= chain.starts[0]:
        sold = book.history[store_index(lane_of(book.params, store))].sold
        sold[book.clock.period - chain.origin] = _clipped(int(sold[book.clock.period - chain.origin]) + units)


@leaf
def record_stock(book: Book, lane: int) -> None:
    """At a period's end. The stock of a store that was never counted or supplied is unknown, not zero."""
    store, stock = book.stores[store_index(lane)], book.places[book.params.lanes[lane].end]
    store.stocked |= stock.tagged > 0 or store.inferred > 0
    units = _clipped(stock.units) if store.stocked or stock.counted > LONG_AGO else UNKNOWN_STOCK
    book.history[store_index(lane)].stock[book.clock.period - book.params.chain.origin] = units


@leaf
def shift_history(history: Table[StoreHistory]) -> None:
    """Makes room for one more period."""
    for store in range(len(history)):
        sold, stock = history[store].sold, history[store].stock
        for index in range(HISTORY - 1):
            sold[index], stock[index] = sold[index + 1], stock[index + 1]
