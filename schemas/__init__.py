"""Slapship's contracts: the chain file, events and decisions."""

from schemas.chain import Chain
from schemas.decisions import Decision, Position, ProductPosition
from schemas.events import Confirm, Count, Event, Pack, Read, Receipt, Removal, Retract, Sale, Unpack

__all__ = [
    "Chain",
    "Confirm",
    "Count",
    "Decision",
    "Event",
    "Pack",
    "Position",
    "ProductPosition",
    "Read",
    "Receipt",
    "Removal",
    "Retract",
    "Sale",
    "Unpack",
]
