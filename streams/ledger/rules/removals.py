"""Rule 13: goods that are lost, unsellable, scrapped or used up are no stock."""

from streams.jit import int64, leaf
from streams.ledger.book import Book
from streams.ledger.rows import Entry, Tag, Transaction
from streams.ledger.rules.stock import add_units
from streams.ledger.rules.tag_states import REMOVED, SOLD, can, change, in_stock
from streams.records import RESTORE, SCRAP, SET_APART, USE_UP


@leaf
def remove_tag(book: Book, tag: Tag, entry: Entry) -> None:
    if in_stock(tag):
        book.places[tag.place].tagged -= tag.units
        _take_off(book, tag.place, tag.units, entry.kind)
    if can(tag, REMOVED) and tag.state != SOLD:
        change(tag, REMOVED)


@leaf
def apply_removal(book: Book, removal: Transaction) -> None:
    """Units have no identity, so those that are scrapped are taken to be the ones that were set apart."""
    stock, units = book.places[removal.place], int64(removal.quantity)
    apart = min(units, stock.set_apart) if removal.kind in (SCRAP, RESTORE) else 0
    stock.set_apart += (units if removal.kind == SET_APART else 0) - apart
    if removal.kind == RESTORE:
        add_units(book, removal.place, apart)
    else:
        _take_off(book, removal.place, units - apart, removal.kind)


@leaf
def _take_off(book: Book, place: int, units: int, kind: int) -> None:
    """It makes no backlog. What is used up is the first source of what is made of it (rule 3)."""
    add_units(book, place, -min(units, max(book.places[place].units, 0)))
    if kind == USE_UP:
        clock = book.clock
        same = clock.used_at == clock.time and clock.used_in == place
        clock.used, clock.used_at, clock.used_in = units + (clock.used if same else 0), clock.time, place
