"""Books' positions, written down as a decision has them."""

import numpy as np

from schemas.topology import EXPRESS, EXPRESS_NAME, SUPPLY, Topology
from streams.ledger.position import TAGGED, StockPosition
from streams.planning.structs import Position

Ages = dict[int, int]  # units, by periods since they were sent


class Positions:
    def __init__(self, topology: Topology) -> None:
        self._names = np.array([*topology.names, EXPRESS_NAME, ""], object)
        self._is_line, self._line = len(topology.ends) == 1, [*topology.names, EXPRESS_NAME]
        self._past_main = [*topology.after_main, EXPRESS]
        self._one_store = len(topology.stores) == 1
        self._express, self._supply = topology.has_express, list(topology.lanes[SUPPLY])
        self._former = np.zeros(len(self._names), np.bool_)
        self._former[list(topology.former)] = True

    def of(self, books: StockPosition) -> tuple[Position, Ages, Ages]:
        """With all that is under way or committed on the supply lane, and on the first store's."""
        sent = books.shipments
        if not self._is_line:
            sent = sent.compress(sent["lane"] <= SUPPLY + (books.shape.carried == 1))
        by_lane: list[Ages] = [{}, {}, {}]  # the last is express's
        for _, lane, _, age, units, _ in (rows := sorted(sent.tolist())):
            ages = by_lane[lane]
            ages[age] = ages[age] + units if age in ages else units
        position = self._of_line(books, rows) if self._is_line else self._of_tree(books)
        return position, by_lane[SUPPLY], by_lane[SUPPLY + 1]

    def _of_line(self, books: StockPosition, shipments: list[tuple[int, ...]]) -> Position:
        """As `_of_tree`, whose calls of NumPy would cost more than these few rows."""
        stock, (on_order, *to_ship) = books.stock.tolist(), books.lanes["committed"].tolist()
        ages: dict[str, Ages] = {}
        for kind, lane, place, age, units, _ in shipments:
            if kind != TAGGED:
                break
            if lane != SUPPLY:
                ages.setdefault(self._line[place + (place < 0)], {})[age] = units
        return Position(
            installations=dict(
                zip(self._line, stock if self._express or stock[EXPRESS] else stock[:EXPRESS], strict=False)
            ),
            on_order=on_order,
            to_ship=sum(to_ship),
            downstream=sum(to_ship) + sum([stock[place] for place in self._past_main]),
            total=on_order + sum(stock),
            ages=ages,
        )

    def _of_tree(self, books: StockPosition) -> Position:
        """The stock of a store that does not carry the product is shown, but serves no other's demand."""
        shape, stock, (on_order, to_ship) = (
            books.shape,
            books.stock,
            books.lanes["committed"][[0, -1]].tolist(),
        )
        idle = np.zeros(len(self._names), np.bool_)
        idle[shape.stores[shape.carried :]] = True
        counted = ~(idle[shape.owners] | self._former[shape.places])
        counted[EXPRESS:] = self._express or stock[EXPRESS] != 0, False
        shown, total = counted | ((stock != 0) & ~self._former[shape.places]), int(stock[counted].sum())
        before = int(stock[np.searchsorted(shape.places[:EXPRESS], self._supply)].sum())
        downstream = to_ship + total - before
        # Where one store is left, the position is its own, and goods for those that closed are not for it.
        for_others = downstream - int(books.stores["downstream"][0]) if self._one_store else 0
        return Position(
            installations=dict(
                zip(self._names[shape.places[shown]].tolist(), stock[shown].tolist(), strict=True)
            ),
            on_order=on_order,
            to_ship=to_ship,
            downstream=downstream - for_others,
            total=on_order + total - for_others,
            ages=self._tag_ages(books),
        )

    def _tag_ages(self, books: StockPosition) -> dict[str, Ages]:
        tags = books.shipments.compress(
            (books.shipments["kind"] == TAGGED) & (books.shipments["lane"] != SUPPLY)
        )
        places = books.shape.places[tags["place"]].astype(np.int64) % len(self._names)
        keys, which = np.unique((places << 32) + tags["age"], return_inverse=True)
        ages: dict[str, Ages] = {}
        for key, units in zip(keys.tolist(), np.bincount(which, tags["units"]).tolist(), strict=True):
            ages.setdefault(self._names[key >> 32], {})[key & 0xFFFFFFFF] = int(units)
        return ages
