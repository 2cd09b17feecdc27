"""A study as a table and as JSON."""

from dataclasses import asdict
from typing import Any

from rich import box
from rich.table import Table

from slapship.console import out, plain
from slapship.value import words
from slapship.value.estimates import CONFIDENCE
from slapship.value.study import Books, Study, Verdict


def print_study(study: Study) -> None:
    table = Table(
        title="What readers are worth a year, against book stock and counts",
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    table.add_column(words.COLUMNS[0], overflow="fold")
    for heading in words.COLUMNS[1:]:
        wrapped = heading.replace(" reads", "\nreads").replace(" tag", "\ntag price")
        table.add_column(wrapped, justify="right", no_wrap=True)
    for title, verdicts in words.roll_outs(study):
        table.add_row(plain(title.removeprefix("From the ").capitalize(), "italic"))
        for verdict in verdicts:
            name, *cells, net, price = words.row(verdict)
            colour = "green" if verdict.net.low > 0 else "red" if verdict.net.high < 0 else "yellow"
            table.add_row(plain(f" {name}"), *cells, plain(net, colour), price)
    out.print(table)
    out.print(plain(words.conclusion(study), "bold"), end="\n\n")
    marked = "* The chain file's portals." * any(verdict.layout.current for verdict in study.verdicts)
    for note in filter(None, (words.assumed(study), words.method(study), words.SCOPE, marked)):
        out.print(plain(note, "dim"))


def as_json(study: Study) -> dict[str, Any]:
    return {
        "version": 1,
        "assumptions": asdict(study.assumptions),
        "confidence": CONFIDENCE,
        "products": study.products,
        "tags_per_year": study.tags_per_year,
        "no_readers": _books(study.book_stock),
        "true_books_saving": study.ceiling._asdict(),
        "layouts": [_layout(verdict) for verdict in study.verdicts],
        "conclusion": words.conclusion(study),
        "warnings": list(words.warnings(study)),
    }


def _books(books: Books) -> dict[str, Any]:
    return {"cost": books.cost._asdict(), "fill_rate": books.fill_rate}


def _layout(verdict: Verdict) -> dict[str, Any]:
    return {
        **verdict.layout._asdict(),
        **_books(verdict.books),
        "saving": verdict.saving._asdict(),
        "missed_reads_cost": verdict.missed_reads._asdict(),
        "tags_cost": verdict.tags,
        "portals_cost": verdict.portals,
        "net_saving": verdict.net._asdict(),
        "break_even_tag_price": verdict.break_even and verdict.break_even._asdict(),
    }
