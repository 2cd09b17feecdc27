"""Answers for people."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from rich.table import Table

from slapship.console import number_columns, out, plain, table
from slapship.solving.answers import AnswerJson

_LEVELS = {"ship_up_to": "Ship up to", "order_up_to": "Order up to", "reorder_point": "Order at or below"}
_RESULTS = {
    "ship": "Ship",
    "express": "Express",
    "order": "Order",
    "expected_cost": "Expected cost",
    "lower_bound": "Lower bound",
}


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.4f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def show_one(answer: AnswerJson) -> None:
    if "ship_up_to" in answer:
        out.print(_by_period(answer))
    if answer.get("cycle", 0) > 1:
        out.print(f"The last {answer['cycle']} periods repeat for ever.")
    if "step" in answer:
        out.print(f"Solved on a grid of {answer['step']:,} units.")
    if "stores" in answer:
        out.print(_listed("Store", answer["stores"]))
    if answer.get("actions"):
        out.print(_listed("State", dict(enumerate(answer["actions"], 1))))
    if "lower_bound" in answer:
        out.print(f"No rule costs less than {_cell(answer['lower_bound'])} a period in the long run.")
    if "ship" in answer:
        express = f", send {answer['express']:,} by express" if "express" in answer else ""
        out.print(f"Ship {answer['ship']:,}{express} and order {answer['order']:,} now.", style="bold")
    if "expected_cost" in answer:
        cost, early = _cell(answer["expected_cost"]), _cell(answer["alpha"])
        out.print(
            f"Expected cost {cost}, of which {early} falls at the store before today's shipment arrives."
        )
    if costs := answer.get("deployment_costs"):
        shown = table("Installations with readers", *number_columns("Expected cost", "Saving"))
        for covered, each in enumerate(costs):
            shown.add_row(str(covered), _cell(each), _cell(max(costs[0] - each, 0.0)))
        out.print(shown)


def _listed(heading: str, rows: Mapping[Any, AnswerJson]) -> Table:
    first = next(iter(rows.values()))
    headings = {key: name for key, name in (_LEVELS | _RESULTS).items() if key in first}
    shown = table(heading, *number_columns(*headings.values()))
    for name, row in rows.items():
        shown.add_row(plain(name), *(_cell(_today(row[key])) for key in headings))
    return shown


def _today(value: object) -> object:
    return value[0] if isinstance(value, list) else value


def _by_period(answer: AnswerJson) -> Table:
    """Periods in a row with equal levels share a line."""
    keys = [key for key in _LEVELS if key in answer]
    shown, first = table("Periods", *number_columns(*(_LEVELS[key] for key in keys))), 0
    for levels, run in groupby(zip(*(answer[key] for key in keys), strict=True)):
        last = first + len(list(run)) - 1
        for_ever = answer.get("cycle") == 1 and last == len(answer[keys[0]]) - 1
        shown.add_row(
            f"{first} on" if for_ever else f"{first} to {last}" if last > first else str(first),
            *map(_cell, levels),
        )
        first = last + 1
    return shown


def show_many(answers: Sequence[AnswerJson], first: int) -> None:
    """One line each, numbered from `first`, with period 0's levels."""
    headings = {
        key: name for key, name in (_LEVELS | _RESULTS).items() if any(key in each for each in answers)
    }
    shown = table(
        "Problem", *number_columns(*headings.values()), "Notes", title="Period 0" if first == 1 else None
    )
    for number, answer in enumerate(answers, first):
        values = (answer.get(key, "") for key in headings)
        notes = [answer["error"]] if "error" in answer else list(answer.get("warnings", ()))
        if "deployment_costs" in answer:
            notes.append(f"cost by readers: {' → '.join(map(_cell, answer['deployment_costs']))}")
        shown.add_row(
            plain(answer.get("name", number)),
            *(_cell(_today(each)) for each in values),
            plain("; ".join(notes), "red" if "error" in answer else ""),
        )
    out.print(shown)
