"""How a feed was understood, for its sender to hold against the retailer's own figures."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_MOST_REASONS = 30  # a column of free text could give one a row
_OTHER = "for other reasons"


class Notice(NamedTuple):
    """A warning to a feed's sender."""

    message: str


@dataclass
class Sum:
    events: int = 0
    units: int = 0


@dataclass
class Account:
    """Of one table, interchange or other feed. Its decoder yields it after the events that it covers."""

    name: str
    layout: str = ""
    columns: list[tuple[str, str]] = field(default_factory=list)  # each heading or code, and its role
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by why: "as subtotals"
    warnings: dict[str, str] = field(default_factory=dict)  # by subject
    # Decoders leave these to `export.as_native`.
    totals: dict[str, Sum] = field(default_factory=dict)  # by kind
    set_aside: int = 0

    def leave_out(self, why: str) -> None:
        self.left_out[why if why in self.left_out or len(self.left_out) < _MOST_REASONS else _OTHER] += 1

    def warn(self, message: str, subject: str = "") -> None:
        """Of several warnings on one subject, the first stands for all."""
        if len(self.warnings) < _MOST_REASONS:
            self.warnings.setdefault(subject or message, message)

    def on_hand(self, quantity: int, where: str) -> int:
        """A retailer's books go below zero when it sells what they do not show. The shelf is then empty."""
        if quantity < 0:
            self.warn(f"a negative on-hand counts as 0, first on {where} ({quantity})", "negative on-hand")
        return max(quantity, 0)

    def messages(self) -> list[str]:
        parts = ", ".join(f"{rows:,} {why}" for why, rows in self.left_out.items())
        left_out = [f"left out {parts}"] if parts else []
        return [f"{self.name}: {message}" for message in (*left_out, *self.warnings.values())]

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"warnings": [*self.warnings.values()]}, default=vars)

    def closed(self) -> Iterator["Notice | Account"]:
        yield from map(Notice, self.messages())
        yield self
