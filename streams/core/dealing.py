"""States for another number of partitions: each old one is dealt out, and each new one joins its shares.

The states must be at rest: at one period, with nothing unfiled or held and every tally delta heard.
"""

from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from schemas.chain import Chain
from streams.arrays import Array, Table, joined
from streams.core.log import ChainChange, chain_change
from streams.core.state import State
from streams.core.uploads import Kept, Uploads, pack
from streams.learning.lanes.pool import TallyPool, added
from streams.ledger.journal.order import distinct
from streams.ledger.journal.records import of_rows
from streams.ledger.ledger import Ledger
from streams.ledger.rows import ITEM, LOT, NODE_TIMES, Entry, Node
from streams.ledger.rules.containers import Containers
from streams.ledger.rules.declarations import Declarations
from streams.ledger.sales_reports import SalesReports
from streams.records import by_partition


class Rule(NamedTuple):
    deal: Callable[[Any, int], Sequence[Any]]  # a share for each of that many partitions
    join: Callable[[Sequence[Any]], Any]


def dealt(state: State, partitions: int) -> list[State]:
    """They share their tables with each other and with `state`, so store them before any is used."""
    assert state.chain and not (state.unfiled or state.held)
    # Another share may bring an upload, and its undo files this share's events afresh too.
    state.uploads.begin(state.ledger, state.upcoming_chain(), state.next_period)
    return _deal_fields(state, partitions)


def united(shares: Sequence[State]) -> State:
    state: State = _join_fields(shares)
    state.uploads.drop_final()
    return state


def rule_of(owner: type, name: str, value: Any) -> Rule:
    """A mapping is taken to be by product's key. Any other field must be listed."""
    rules = _RULES[owner]
    return _BY_PRODUCT if name not in rules and isinstance(value, MutableMapping) else rules[name]


def _deal_fields(owner: Any, partitions: int) -> list[Any]:
    values = {each.name: getattr(owner, each.name) for each in fields(owner)}
    shares = [rule_of(type(owner), name, value).deal(value, partitions) for name, value in values.items()]
    return [type(owner)(**dict(zip(values, own, strict=True))) for own in zip(*shares, strict=True)]


def _join_fields(owners: Sequence[Any]) -> Any:
    kind = type(owners[0])
    values = {each.name: [getattr(owner, each.name) for owner in owners] for each in fields(kind)}
    return kind(**{name: rule_of(kind, name, shares[0]).join(shares) for name, shares in values.items()})


def _to_all(value: Any, partitions: int) -> list[Any]:
    return [value] * partitions


def _first(shares: Sequence[Any]) -> Any:
    return shares[0]


def _deal_products(by_key: MutableMapping[int, Any], partitions: int) -> list[MutableMapping[int, Any]]:
    shares = [type(by_key)() for _ in range(partitions)]
    for key, value in by_key.items():
        shares[key % partitions][key] = value
    return shares


def _join_products(shares: Sequence[MutableMapping[int, Any]]) -> MutableMapping[int, Any]:
    whole = type(shares[0])()
    for share in shares:
        whole.update(share)
    return whole


def _each_row_once(tables: Sequence[Array]) -> Array:
    rows = joined(*tables)
    _, firsts = np.unique(rows.view(f"V{rows.dtype.itemsize}"), return_index=True)
    return rows.take(np.sort(firsts))


def _deal_chain(chain: Chain, partitions: int) -> list[Chain]:
    return [chain_change(chain, 0, partition, partitions).chain for partition in range(partitions)]


def _join_chains(chains: Sequence[Chain]) -> Chain:
    return chains[0].model_copy(update={"products": tuple(each for one in chains for each in one.products)})


def _deal_changes(changes: Sequence[ChainChange], partitions: int) -> list[list[ChainChange]]:
    return [
        [chain_change(each.chain, each.period, partition, partitions) for each in changes]
        for partition in range(partitions)
    ]


def _join_changes(shares: Sequence[Sequence[ChainChange]]) -> list[ChainChange]:
    return [
        ChainChange(_join_chains([each.chain for each in same]), same[0].period)
        for same in zip(*shares, strict=True)
    ]


def _deal_events(events: Table[Entry], partitions: int) -> list[Table[Entry]]:
    """As their records would be."""
    records = of_rows(events)
    records["ref"] = np.arange(len(records)) + 1
    chosen = (share["ref"].astype(np.intp) for share in by_partition(records, partitions))
    return [events.take(numbers[numbers > 0] - 1) for numbers in chosen]


def _deal_nodes(nodes: Table[Node], partitions: int) -> list[Table[Node]]:
    goods, home = np.isin(nodes["role"], (ITEM, LOT)), nodes["product"] % np.uint64(partitions)
    return [nodes.compress(~goods | (home == partition)) for partition in range(partitions)]


def _join_nodes(shares: Sequence[Table[Node]]) -> Table[Node]:
    """Each partition knows when its own products last went in or out."""
    nodes = joined(*shares)
    _, firsts, which = np.unique(nodes["key"], return_index=True, return_inverse=True)
    once = nodes.take(firsts)
    for name in NODE_TIMES:
        np.maximum.at(once[name], which, nodes[name])
    return once


def _deal_kept(kept: Sequence[Kept], partitions: int) -> list[list[Kept]]:
    shares: list[list[Kept]] = [[] for _ in range(partitions)]
    for each in kept:
        for share, records in zip(shares, by_partition(each.records, partitions), strict=True):
            share += [each._replace(body=pack(records))] if len(records) else []
    return shares


_BY_FIELD = Rule(_deal_fields, _join_fields)
_BY_PRODUCT = Rule(_deal_products, _join_products)
_ALIKE = Rule(_to_all, _first)  # in every partition
_BROADCAST = Rule(_to_all, _each_row_once)  # alike, but for what was on its way when the states were taken
_RULES: dict[type, dict[str, Rule]] = {
    State: {
        **dict.fromkeys(("first_period", "next_period", "through", "unfiled", "held"), _ALIKE),
        **dict.fromkeys(("pool", "ledger", "uploads"), _BY_FIELD),
        "partition": Rule(lambda _, partitions: range(partitions), _first),
        "chain": Rule(_deal_chain, _join_chains),
        "upcoming": Rule(_deal_changes, _join_changes),
    },
    TallyPool: {
        **dict.fromkeys(("cells", "pending"), _ALIKE),
        "latest": Rule(lambda latest, partitions: [latest[:1] * partitions] * partitions, _first),
        # Only the sum of what the next close withdraws matters, so the first partition withdraws it all.
        "own_open": Rule(
            lambda own, partitions: [own, *[own[:0]] * (partitions - 1)], lambda own: added(*own)
        ),
    },
    Ledger: {
        **dict.fromkeys(("open_from", "repeats", "forks"), _ALIKE),
        **dict.fromkeys(("containers", "reports", "declarations"), _BY_FIELD),
        **dict.fromkeys(("retractions", "place_events"), _BROADCAST),
    },
    Containers: {
        "nodes": Rule(_deal_nodes, _join_nodes),
        "reads": Rule(_to_all, lambda shares: distinct(joined(*shares))),
        "events": Rule(_deal_events, lambda shares: distinct(joined(*shares))),
        "lookback": _ALIKE,
    },
    Declarations: dict.fromkeys(("told", "waiting"), _BROADCAST),
    SalesReports: {"delays": _ALIKE, "filed": _ALIKE, "waiting": _BROADCAST},
    Uploads: {
        "kept": Rule(_deal_kept, lambda shares: [each for share in shares for each in share]),
        "undone": Rule(_to_all, lambda shares: [*dict.fromkeys(each for share in shares for each in share)]),
    },
}
