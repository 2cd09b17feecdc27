"""Decisions as they are published. In each stream here, None means that no more are waiting."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.console import out, print_lines
from slapship.display import decision_table
from streams.runtime.archive import heading_of

_MOST_HELD = 20_000  # decisions that wait to be sorted into tables


class End(NamedTuple):
    follow: bool
    period: int | None
    limit: int | None


def each_once(bodies: Iterable[bytes | None], chain: Chain, end: End) -> Iterator[bytes | None]:
    """A product's periods come in order, so its latest is all there is to remember."""
    latest: dict[str, int] = {}
    shown = 0
    for body in bodies:
        if body is None:
            yield None
            if not end.follow or (end.period is not None and _all_reached(end.period, latest, chain)):
                return
            continue
        heading = heading_of(body)
        if heading.period > latest.get(heading.product, -1):
            latest[heading.product] = heading.period
            if end.period is None or heading.period <= end.period:
                yield body
                if (shown := shown + 1) == end.limit:
                    return


def as_lines(bodies: Iterable[bytes | None]) -> None:
    for body in filter(None, bodies):
        print_lines([body])


def as_tables(bodies: Iterable[bytes | None], chain: Chain) -> None:
    held: list[Decision] = []
    for body in bodies:
        if body is not None:
            held.append(Decision.model_validate_json(body))
        if body is None or len(held) >= _MOST_HELD:
            _print(held, chain)
            held.clear()
    _print(held, chain)


def _all_reached(period: int, latest: dict[str, int], chain: Chain) -> bool:
    return all(latest.get(product.id, -1) >= period for product in chain.products)


def _print(decisions: list[Decision], chain: Chain) -> None:
    ordered = sorted(decisions, key=lambda decision: (decision.period, decision.product))
    for _, period in groupby(ordered, lambda decision: decision.period):
        out.print(decision_table(list(period), chain))
