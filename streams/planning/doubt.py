"""How a product's true stock may differ from its books, and why, for the policy and for people."""

from collections.abc import Iterator, Sequence
from math import sqrt
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np

from solver.outlook import Outcomes
from streams.arrays import Array, Table
from streams.learning.shelf import rows
from streams.learning.shelf.rows import ShelfEstimate
from streams.planning.by_store import only_where
from streams.planning.structs import Alert, Cause, Columns, Estimate, Position

_NAMED = 3  # stores in a message
_NO_CHANCE = 1e-5
_RANGE = np.array([0.05, 0.95])
_NORMAL = NormalDist()

# By doubt: its kind, what is the matter, and for an alert what to do about it.
_WORDS = {
    rows.UNCOUNTED: (
        "uncounted",
        "there is no opening count, so the stock is a guess",
        "count the store and the main installation",
    ),
    rows.SLIPPED: (
        "implausible",
        "the books have a sale that is too large to be true, which is left out",
        "retract it or count the store; if it is real, mark it as a one-off",
    ),
    rows.SALES_STOPPED: (
        "sales_stopped",
        "no sale of any product has been reported for the last {periods}",
        "check the sales feed; if it is sound, count this shelf",
    ),
    rows.SALES_LATE: (
        "sales_late",
        "about {unreported:,.0f} sold in the last {periods} are not reported yet",
        "",
    ),
    rows.NOT_SELLING: (
        "not_selling",
        "it has stopped selling, though the books have {books:,}",
        "count this shelf: it may be empty, or demand may have ended",
    ),
    rows.NOT_FOUND: (
        "not_found",
        "handheld rounds keep missing about {lost:,.0f} of the {books:,} on the books",
        "look for them, then send a count or a round",
    ),
    rows.STOCK_LOST: (
        "stock_lost",
        "about {lost:,.0f} of the {books:,} on the books have probably been lost",
        "count this shelf",
    ),
    rows.OVERSOLD: (
        "oversold",
        "it has sold more than the books had",
        "count this shelf, and look for a delivery that was not booked",
    ),
}


def _gravest(doubts: int) -> str:
    doubts = doubts & ~rows.SALES_LATE or doubts
    return next((kind for doubt, (kind, *_) in _WORDS.items() if doubts & doubt), "unchecked")


_GRAVEST = np.array([*map(_gravest, range(256))], object)


class Doubt(NamedTuple):
    shelves: Table[ShelfEstimate]  # by store
    supply_share: float = 1.0  # of what is ordered, the share that arrives
    distribution_share: float = 1.0  # likewise of what is shipped; for several stores, their mean

    @classmethod
    def of(cls, shelves: Table[ShelfEstimate], supply_share: float, distribution_share: float) -> Self | None:
        doubted = shelves["doubted"].any() or supply_share < 1 or distribution_share < 1
        return cls(shelves, supply_share, distribution_share) if doubted else None

    def echelons(self, position: Position) -> tuple[float, float]:
        """`downstream` and `total`, in units that will reach a shelf."""
        books, shelf = int(summed(self.shelves["books"])), float(summed(self.shelves["mean"]))
        upstream = position.total - position.downstream - (1 - self.supply_share) * position.on_order
        downstream = shelf + self.distribution_share * (position.downstream - books)
        return downstream, downstream + self.distribution_share * upstream

    def stock(self) -> Outcomes:
        """Of the first store."""
        shelf = self.shelves[0]
        lowest, step, chances = shelf.lowest, shelf.step, enumerate(shelf.chances[: shelf.cells].tolist())
        return [(chance, lowest + cell * step) for cell, chance in chances if chance > _NO_CHANCE]

    def risks(self, stockout: list[float]) -> list[float]:
        """With the chance that a shelf was sold empty while its feed was silent."""
        unseen = float(summed(self.shelves["emptied_unseen"]) / len(self.shelves))
        return [round(risk + unseen * (1 - risk), 4) for risk in stockout] if unseen else stockout

    def alerts(self, names: Sequence[str]) -> Iterator[Alert]:
        """For the doubts that are new. `names` are the stores'."""
        for kind, message, advice, units in self._worded("new_doubts", names):
            if advice:
                yield Alert(kind=kind, message=f"{message}; {advice}", units=units)

    def estimate(self, position: Position, names: Sequence[str], cost: float) -> Estimate:
        downstream, total = self.echelons(position)
        low, high = self._range()
        low = min(low, 0) if self.shelves["emptied_unseen"].min() > 0.05 else low
        reasons = [Cause(kind=kind, message=message) for kind, message, *_ in self._worded("doubts", names)]
        for share, what in ((self.supply_share, "ordered"), (self.distribution_share, "shipped")):
            if share < 1:
                reasons.append(Cause(kind="short_delivery", message=f"{share:.0%} of what is {what} arrives"))
        if not reasons:
            reasons.append(Cause(kind="unchecked", message="some may have been lost since the last count"))
        return Estimate(
            store=round(float(summed(self.shelves["mean"])), 1),
            low=low,
            high=high,
            downstream=round(downstream),
            total=round(total),
            cost=round(cost, 4),
            reasons=reasons,
        )

    def by_store(self, cost: float, weights: Array) -> Columns:
        """What their parts of a decision say of the doubted shelves. They share `cost` by `weights`."""
        doubted = self.shelves["doubted"]
        return {
            "estimate": only_where(doubted, self.shelves["mean"].round(1)),
            "doubt": only_where(doubted, _GRAVEST[self.shelves["doubts"]]),
            "doubt_cost": only_where(doubted, (cost * weights / (weights.sum() or 1)).round(4)),
        }

    def _range(self) -> tuple[int, int]:
        shelves = self.shelves
        if len(shelves) > 1:
            mean, spread = shelves["mean"].sum(), 1.645 * sqrt(shelves["variance"].sum())
            return round(max(mean - spread, shelves["lowest"].sum())), round(mean + spread)
        shelf = shelves[0]
        low, high = shelf.chances[: shelf.cells - 1].cumsum().searchsorted(_RANGE).tolist()
        lowest, step = shelf.lowest, shelf.step
        return lowest + low * step, lowest + high * step

    def _worded(self, column: str, names: Sequence[str]) -> Iterator[tuple[str, str, str, int]]:
        doubts = self.shelves[column]
        present = int(np.bitwise_or.reduce(doubts))
        if present & rows.SALES_STOPPED and len(doubts) == 1:
            present &= ~rows.SALES_LATE
        for doubt, (kind, message, advice) in _WORDS.items() if present else ():
            if present & doubt:
                chosen = (doubts & doubt).nonzero()[0]
                shelves = self.shelves.take(chosen)
                books, unreported = int(summed(shelves["books"])), float(summed(shelves["unreported"]))
                lost = books - summed(shelves["mean"]) - unreported
                periods = int(shelves["unreported_periods"].max())
                last = "period" if periods == 1 else f"{periods} periods"
                message = message.format(books=books, lost=lost, unreported=unreported, periods=last)
                if len(doubts) > 1:
                    more = f" and {len(chosen) - _NAMED:,} more" if len(chosen) > _NAMED else ""
                    message = f"in {', '.join(names[each] for each in chosen[:_NAMED])}{more}, {message}"
                yield kind, message, advice, abs(round(lost + unreported))


def summed(column: Array) -> Any:
    """Of a product's stores. Most have one, and NumPy takes longer to start a sum than to index."""
    return column[0] if len(column) == 1 else column.sum()


def cost_of_doubt(shelf_variance: float, demand_variance: float, holding: float, shortage: float) -> float:
    """By the normal approximation to a newsvendor's cost, with the demand of a lead time. It ranks counts."""
    if not (holding > 0 and shortage > 0):
        return 0.0
    service = min(max(shortage / (shortage + holding), 1e-9), 1 - 1e-9)
    per_deviation = (holding + shortage) * _NORMAL.pdf(_NORMAL.inv_cdf(service))
    return per_deviation * (sqrt(demand_variance + shelf_variance) - sqrt(demand_variance))
