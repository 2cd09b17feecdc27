"""An owner of tables that are packed while they are not needed."""

from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from streams.arrays import Table
from streams.ledger import packed

_BYTES_WORTH_PACKING = 512

no_rows: Any = cache(partial(np.empty, 0))  # by dtype; all owners share it


@dataclass(kw_only=True, slots=True)
class Resting:
    at_rest: dict[str, bytes] = field(default_factory=dict)  # by attribute, which then has no rows

    def rows_of(self, name: str) -> int:
        """Without unpacking it."""
        return packed.rows_in(self.at_rest[name]) if name in self.at_rest else len(getattr(self, name))

    def table(self, name: str) -> Table[Any]:
        """To look at: it may be a copy."""
        table = getattr(self, name)
        return packed.unpacked(self.at_rest[name], table.dtype) if name in self.at_rest else table

    def pack(self, *names: str) -> None:
        for name in names:
            if (table := getattr(self, name)).nbytes >= _BYTES_WORTH_PACKING:
                self.at_rest[name] = packed.packed(table)
                setattr(self, name, no_rows(table.dtype))

    def wake(self, *names: str) -> None:
        for name in names if self.at_rest else ():
            if name in self.at_rest:
                setattr(self, name, self.table(name))
                del self.at_rest[name]
