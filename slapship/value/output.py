"""A study as a table and as JSON."""

from dataclasses import asdict
from typing import Any

from rich.padding import Padding
from rich.table import Column

from slapship.console import number_columns, out, plain, table, word_column
from slapship.value import words
from slapship.value.comparison import LayoutResult, Performance
from slapship.value.estimates import CONFIDENCE
from slapship.value.study import Study

_UNITS = ((1e6, ", in millions"), (1e3, ", in thousands"), (1, ""))  # so that the table fits 80 columns


def print_study(study: Study) -> None:
    largest = max(
        max(abs(each.saving.mean), each.tags, each.portals, *map(abs, each.net)) for each in study.results
    )
    unit, scale = next((unit, scale) for unit, scale in _UNITS if largest >= 100 * unit or unit == 1)
    headings = (
        each.replace(" reads", "\nreads").replace(" tag", "\ntag price") for each in words.COLUMNS[1:]
    )
    shown = table(
        Column(words.COLUMNS[0], overflow="fold", min_width=16),
        *(Column(heading, justify="right", overflow="fold") for heading in headings),
        title=f"What readers are worth a year{scale}, against book stock and counts",
        pad_edge=False,
        collapse_padding=True,
    )
    for title, results in words.roll_outs(study):
        shown.add_row(plain(title.removeprefix("From the ").capitalize(), "italic"))
        for result in results:
            name, *cells, net, price = words.row(study, result, unit)
            colour = "green" if result.net.low > 0 else "red" if result.net.high < 0 else "yellow"
            shown.add_row(Padding(plain(name), (0, 0, 0, 1)), *cells, plain(net, colour), price)
    out.print(shown)
    if len(study.stores) + len(study.on_the_way) > 1:
        _print_additions(study)
    out.print(plain(words.conclusion(study), "bold"))
    out.print(plain(words.service(study)), end="\n\n" if words.service(study) else "\n")
    marked = words.MARKED * any(result.layout.current for result in study.results)
    for note in filter(None, (words.assumed(study), words.method(study), words.scope(study), marked)):
        out.print(plain(note, "dim"))


def _print_additions(study: Study) -> None:
    portal, net, pays = words.ADDITION_COLUMNS
    shown = table(word_column(portal), *number_columns(net), pays, pad_edge=False)
    for row in words.additions(study, every_store=False):
        shown.add_row(*map(plain, row))
    out.print(plain(words.ADDITIONS, "bold"), shown)


def as_json(study: Study) -> dict[str, Any]:
    return {
        "version": 1,
        "assumptions": asdict(study.assumptions),
        "confidence": CONFIDENCE,
        "products": study.products,
        "tags_per_year": study.tags_per_year,
        "no_readers": _performance(study.book_stock),
        "true_books_saving": study.ceiling._asdict(),
        "layouts": [_layout(result) for result in study.results],
        "additions": [
            {"portals": each.portals, "net_saving": each.net._asdict()}
            for each in (*study.stores, *study.on_the_way)
        ],
        "conclusion": words.conclusion(study),
        "warnings": list(words.warnings(study)),
    }


def _performance(performance: Performance) -> dict[str, Any]:
    return {
        "cost": performance.cost._asdict(),
        "fill_rate": performance.fill_rate,
        "lost_sales": performance.lost_sales._asdict(),
        "express": performance.express,
    }


def _layout(result: LayoutResult) -> dict[str, Any]:
    return {
        **result.layout._asdict(),
        **_performance(result.performance),
        "saving": result.saving._asdict(),
        "missed_reads_cost": result.missed_reads._asdict(),
        "tags_cost": result.tags,
        "portals_cost": result.portals,
        "net_saving": result.net._asdict(),
        "break_even_tag_price": result.break_even and result.break_even._asdict(),
    }
