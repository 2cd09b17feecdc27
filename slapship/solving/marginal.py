"""The answer to a problem with lost sales, several stores or express."""

from collections import Counter
from contextlib import suppress
from typing import Any

import solver
from schemas import problems
from slapship.solving.files import for_each_state, to_problem, to_state
from solver.marginal.policy import summed
from solver.network import Plan


def is_marginal(written: problems.Problem) -> bool:
    return written.unmet == "lost" or written.express is not None or written.stores is not None


def marginal_answer(written: problems.Problem, exact: bool) -> dict[str, Any]:
    """Levels are those of period 0, from the `state` or else from an empty chain."""
    _check(written, exact)
    policy = solver.MarginalPolicy(
        *[to_problem(written, store) for store in written.stores or ()] or [to_problem(written)]
    )
    plan = policy.act(*_states(written, written.state or problems.State()))
    levels = [store.ship_up_to for store in plan.stores]
    answer: dict[str, Any] = {"ship_up_to": [summed(levels)], "order_up_to": [plan.order_up_to]}
    if written.state or written.express:
        answer |= _action(written, plan)
    if written.stores:
        stores = answer.setdefault("stores", {})
        for store, own in zip(written.stores, levels, strict=True):
            stores[store.name] = {"ship_up_to": [own], **stores.get(store.name, {})}
        with suppress(solver.Unsolvable):  # the docs say which problems have one
            answer["lower_bound"] = policy.lower_bound()
    if written.states is not None:
        answer["actions"] = for_each_state(
            written, lambda state: _action(written, policy.act(*_states(written, state)))
        )
    return answer | ({"warnings": policy.warnings} if policy.warnings else {})


def _check(written: problems.Problem, exact: bool) -> None:
    key = "stores" if written.stores else "express" if written.express else "unmet"
    if exact or written.arrival_age is not None:
        other = "--exact" if exact else "arrival_age"
        raise solver.Unsolvable(f"{key}: {other} is only for one store with a backlog and no express")
    if written.stores and (written.demand or written.distribution):
        raise solver.Unsolvable(
            f"{'demand' if written.demand else 'distribution'}: each of `stores` has its own"
        )
    for name, count in Counter(store.name for store in written.stores or ()).items():
        if count > 1:
            raise solver.Unsolvable(f"stores: {count} are called {name!r}")


def _states(written: problems.Problem, state: problems.State) -> list[solver.State]:
    if written.stores is None:
        return [to_state(state)]
    given, empty = state.stores or {}, problems.StoreState()
    if state.store or state.distribution or state.express:
        raise solver.Unsolvable("state: give each store's stock under state.stores, by its name")
    if unknown := sorted(given.keys() - {store.name for store in written.stores}):
        raise solver.Unsolvable(f"state.stores: no store is called {unknown[0]!r}")
    own = (given.get(store.name, empty) for store in written.stores)
    return [
        solver.State(state.on_hand, each.store, state.supply, each.distribution, each.express) for each in own
    ]


def _action(written: problems.Problem, plan: Plan) -> dict[str, Any]:
    keys = ("ship", "express") if written.express else ("ship",)
    action = {key: getattr(plan, key) for key in (*keys, "order")}
    if written.stores:
        pairs = zip(written.stores, plan.stores, strict=True)
        action["stores"] = {store.name: {key: getattr(sent, key) for key in keys} for store, sent in pairs}
    return action
