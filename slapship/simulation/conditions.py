"""What a chain file does not say about the world."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Conditions:
    loss: float = 0.0  # share of the units that leave main and never reach the store
    supply_loss: float = 0.0  # and of those that enter the supply lane and never reach main
    read_rate: float = 1.0  # of a portal whose installation states none
    repeats: int = 0  # further reads of a tag at each passage
    count_every: int | None = None  # periods between counts of the store
    overtaking: bool = False  # each shipment draws its lead time independently
    # Mishaps. A truck is all that leaves main in one period.
    late_trucks: Mapping[int, int] = field(default_factory=dict)  # period: periods of delay
    lost_trucks: Container[int] = ()
    outages: Mapping[str, Container[int]] = field(default_factory=dict)  # installation: periods unread
