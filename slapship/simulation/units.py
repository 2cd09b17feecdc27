"""Single units, each with the tag that it has or would have."""

from typing import Literal

import numpy as np

from streams.arrays import Array, joined

UNIT = np.dtype([("product", "<i8"), ("tag", "<u8"), ("pair", "<i8")])
NO_PAIR = -1  # until it is sent to a store


class Shelf:
    """Units in the order in which they came."""

    def __init__(self, by: Literal["product", "pair"]) -> None:
        self._by, self._units = by, np.empty(0, UNIT)

    def put(self, units: Array) -> None:
        self._units = joined(self._units, as_rows(units, UNIT))

    def take(self, wanted: Array) -> Array:
        """The oldest of each product or pair, as far as there are any."""
        units = self._units.take(np.argsort(self._units[self._by], kind="stable"))
        owners = units[self._by]
        firsts = np.searchsorted(owners, np.arange(len(wanted)))
        leaving = np.arange(len(units)) < (firsts + wanted)[owners]
        self._units = units.compress(~leaving)
        return units.compress(leaving)


def as_rows(units: Array, dtype: np.dtype[np.void]) -> Array:
    """Only the fields of a unit are filled in."""
    rows = np.empty(len(units), dtype)
    rows["product"], rows["tag"], rows["pair"] = units["product"], units["tag"], units["pair"]
    return rows
