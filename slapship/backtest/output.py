"""A backtest's result in words, as a table and as JSON."""

from collections.abc import Iterator
from typing import Any

from rich import box
from rich.table import Table

from slapship.backtest.loop import Backtest
from slapship.backtest.score import COSTS, Score
from slapship.backtest.textbook import WINDOW
from slapship.console import out, plain
from slapship.display import counted
from slapship.reports import amount

POLICIES = ("Slapship", "Textbook rule")
COST_NAMES = ("Shipping", "Units ordered", "Orders placed", "Holding at main", "Holding in store", "Shortage")
TEXTBOOK = (
    f"The textbook rule ships and orders up to mL + zσ√L, from the mean m and deviation σ of the last "
    f"{WINDOW} periods, the lead time L, and the normal quantile z of shortage / (shortage + store holding)."
)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def scope(test: Backtest) -> str:
    trial, costed = test.trial, test.trial.costed
    first, last = map(trial.chain.calendar.date_of, (costed[0], costed[-1]))
    products = counted(len(trial.chain.products), "product")
    return f"{products}, {counted(len(costed), 'period')}: {first} to {last}"


def conclusion(test: Backtest) -> str:
    if test.ratio is None:
        return f"The textbook rule cost nothing, and Slapship {amount(test.ours.cost())}."
    return (
        f"Slapship cost {test.ratio:.3f} of the textbook rule: {abs(1 - test.ratio):.1%} "
        f"{'less' if test.ratio <= 1 else 'more'}."
    )


def warnings(test: Backtest) -> Iterator[str]:
    yield from test.trial.notes
    for kind, count in test.alerts.items():
        yield f"{counted(count, 'decision')} had the alert {kind}; the first was {test.first_alerts[kind]}"


def charged(test: Backtest) -> list[int]:
    """The kinds of cost that either policy paid."""
    return [
        kind for kind in range(len(COSTS)) if test.ours.costs[kind].any() or test.textbook.costs[kind].any()
    ]


def rows(test: Backtest, indent: str) -> list[tuple[str, ...]]:
    scores = test.ours, test.textbook
    return [
        ("Total cost", *(amount(score.cost()) for score in scores)),
        *(
            (f"{indent}{COST_NAMES[kind]}", *(amount(score.costs[kind].sum()) for score in scores))
            for kind in charged(test)
        ),
        ("Fill rate", *(percent(score.fill_rate()) for score in scores)),
        ("Average stock, units", *(amount(score.stock()) for score in scores)),
    ]


def print_result(test: Backtest) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column()
    for policy in POLICIES:
        table.add_column(policy, justify="right")
    for index, row in enumerate(rows(test, indent="  ")):
        table.add_row(*row, style="" if index else "bold")
    out.print(plain(scope(test), "bold"))
    out.print(table)
    out.print(plain(conclusion(test), "bold"))


def as_json(test: Backtest) -> dict[str, Any]:
    trial = test.trial
    return {
        "version": 1,
        "products": len(trial.chain.products),
        "periods": len(trial.demand),
        "history": trial.history,
        "warm_up": trial.warm_up,
        "seed": trial.seed,
        **_both(test, slice(None)),
        "by_product": [
            {"product": product.id, **_both(test, index)}
            for index, product in enumerate(trial.chain.products)
        ],
        "warnings": list(warnings(test)),
    }


def _both(test: Backtest, of: int | slice) -> dict[str, Any]:
    ours, textbook = _one(test.ours, of), _one(test.textbook, of)
    ratio = ours["cost"] / textbook["cost"] if textbook["cost"] else None
    return {"ratio": ratio, "slapship": ours, "textbook": textbook}


def _one(score: Score, of: int | slice) -> dict[str, Any]:
    return {
        "cost": round(score.cost(of), 6),
        "fill_rate": score.fill_rate(of),
        "stock": score.stock(of),
        "costs": {name: round(float(score.costs[kind, of].sum()), 6) for kind, name in enumerate(COSTS)},
    }
