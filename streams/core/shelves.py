"""Each product's shelves between closes. Those of many stores are packed, as most of them are sure."""

from collections.abc import Iterator, MutableMapping

from streams.arrays import Table
from streams.learning.shelf.rows import Shelf
from streams.ledger import packed


class Shelves(MutableMapping[int, Table[Shelf]]):
    """By product's key. What it hands out may be a copy, so put a changed table back."""

    def __init__(self) -> None:
        self.at_rest: dict[int, Table[Shelf] | bytes] = {}

    def __getitem__(self, key: int) -> Table[Shelf]:
        table = self.at_rest[key]
        return packed.unpacked(table, Shelf.DTYPE) if isinstance(table, bytes) else table

    def __setitem__(self, key: int, table: Table[Shelf]) -> None:
        self.at_rest[key] = packed.packed(table) if len(table) >= packed.FEWEST_STORES else table

    def __delitem__(self, key: int) -> None:
        del self.at_rest[key]

    def __iter__(self) -> Iterator[int]:
        return iter(self.at_rest)

    def __len__(self) -> int:
        return len(self.at_rest)
