"""A backtest's result in words, as a table and as JSON."""

from collections.abc import Iterator
from typing import Any

from slapship.backtest.loop import Backtest
from slapship.backtest.score import COSTS, Score
from slapship.backtest.textbook import WINDOW
from slapship.console import counted, number_columns, out, plain, table
from slapship.reports.scales import amount

POLICIES = ("Slapship", "Tuned rule", "Textbook rule")  # as Backtest.scores
COST_NAMES = ("Shipping", "Units ordered", "Orders placed", "Holding at main", "Holding in store", "Shortage")
TEXTBOOK = (
    f"The textbook rule ships and orders up to mL + zσ√L, from the mean m and deviation σ of the last "
    f"{WINDOW} periods, the lead time L, and the normal quantile z of shortage / (shortage + store holding)."
)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def scope(test: Backtest) -> str:
    scenario, costed = test.scenario, test.scenario.costed
    first, last = map(scenario.chain.calendar.date_of, (costed[0], costed[-1]))
    products = counted(len(scenario.chain.products), "product")
    if (stores := len(set(scenario.pairs.store.tolist()))) > 1:
        products += f" in {stores:,} stores"
    return f"{products}, {counted(len(costed), 'period')}: {first} to {last}"


def conclusion(test: Backtest) -> str:
    tuned, textbook = test.ratio(test.tuned), test.ratio(test.textbook)
    if tuned is None or textbook is None:
        return f"The tuned rule cost nothing, and Slapship {amount(test.ours.cost())}."
    return f"Slapship cost {_less(tuned)} than the tuned rule, and {_less(textbook)} than the textbook rule."


def _less(ratio: float) -> str:
    return f"{abs(1 - ratio):.1%} {'less' if ratio <= 1 else 'more'}"


def tuning(test: Backtest) -> str:
    return (
        f"The tuned rule is the textbook rule with {test.extra_z:g} added to its safety factor z: "
        "in hindsight, the cheapest choice for these products together and these very periods."
    )


def warnings(test: Backtest) -> Iterator[str]:
    yield from test.scenario.notes
    for kind, count in test.alerts.items():
        yield f"{counted(count, 'decision')} had the alert {kind}; the first was {test.first_alerts[kind]}"


def charged(test: Backtest) -> list[int]:
    """The kinds of cost that any policy paid."""
    return [kind for kind in range(len(COSTS)) if any(score.costs[kind].any() for score in test.scores)]


def rows(test: Backtest, indent: str) -> list[tuple[str, ...]]:
    scores = test.scores
    return [
        ("Total cost", *(amount(score.cost()) for score in scores)),
        *(
            (f"{indent}{COST_NAMES[kind]}", *(amount(score.costs[kind].sum()) for score in scores))
            for kind in charged(test)
        ),
        ("Fill rate", *(percent(score.fill_rate()) for score in scores)),
        *[("Sales lost, units", *(amount(score.lost.sum()) for score in scores))] * loses_sales(test),
        ("Average stock, units", *(amount(score.stock()) for score in scores)),
    ]


def loses_sales(test: Backtest) -> bool:
    return bool(test.scenario.pairs.lost.any())


def probably_lost(test: Backtest) -> str:
    return (
        "From its own sales alone, Slapship put the sales probably lost at "
        f"{amount(test.probably_lost.sum())} units. The rules were told even the demand that they lost."
    )


def forecast_scope(test: Backtest) -> str:
    periods, dates = counted(test.accuracy.horizon, "period"), counted(len(test.accuracy.origins), "date")
    return f"Forecasts of each product's next {periods}, on {dates}, with errors as shares of the demand."


def forecast_rows(test: Backtest) -> list[tuple[str, ...]]:
    return [(each.method, percent(each.error), f"{each.bias:+.1%}") for each in test.accuracy.errors]


def print_result(test: Backtest) -> None:
    shown = table("", *number_columns(*POLICIES), pad_edge=False)
    for index, row in enumerate(rows(test, indent="  ")):
        shown.add_row(*row, style="" if index else "bold")
    out.print(plain(scope(test), "bold"))
    out.print(shown)
    out.print(plain(conclusion(test), "bold"))
    out.print(plain(tuning(test), "dim"))
    if loses_sales(test):
        out.print(plain(probably_lost(test), "dim"))
    if test.accuracy.errors:
        shown = table("Forecast", *number_columns("Error", "Bias"), pad_edge=False)
        for row in forecast_rows(test):
            shown.add_row(*row)
        out.print(shown)
        out.print(plain(forecast_scope(test), "dim"))


def as_json(test: Backtest) -> dict[str, Any]:
    scenario = test.scenario
    return {
        "version": 1,
        "products": len(scenario.chain.products),
        "periods": len(scenario.demand),
        "history": scenario.history,
        "warm_up": scenario.warm_up,
        "seed": scenario.seed,
        "tuned_extra_z": test.extra_z,
        **_compared(test, slice(None)),
        "by_product": [
            {"product": product.id, **_compared(test, index)}
            for index, product in enumerate(scenario.chain.products)
        ],
        "forecast": {
            "horizon": test.accuracy.horizon,
            "origins": len(test.accuracy.origins),
            "methods": [each._asdict() for each in test.accuracy.errors],
        },
        "warnings": list(warnings(test)),
    }


def _compared(test: Backtest, of: int | slice) -> dict[str, Any]:
    ours, tuned, textbook = (_one(score, of) for score in test.scores)
    if loses_sales(test):
        for figures, score in zip((ours, tuned, textbook), test.scores, strict=True):
            figures["lost_sales"] = int(score.lost[of].sum())
        ours["probably_lost"] = round(float(test.probably_lost[of].sum()), 2)
    tuned_ratio, ratio = (ours["cost"] / rule["cost"] if rule["cost"] else None for rule in (tuned, textbook))
    return {
        "tuned_ratio": tuned_ratio,
        "ratio": ratio,
        "slapship": ours,
        "tuned": tuned,
        "textbook": textbook,
    }


def _one(score: Score, of: int | slice) -> dict[str, Any]:
    return {
        "cost": round(score.cost(of), 6),
        "fill_rate": score.fill_rate(of),
        "stock": score.stock(of),
        "costs": {name: round(float(score.costs[kind, of].sum()), 6) for kind, name in enumerate(COSTS)},
    }
