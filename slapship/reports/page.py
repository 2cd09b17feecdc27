"""A report's parts, and its file."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from slapship.reports.plots import COLOURS, BarPlot, IntervalPlot, LinePlot
from streams.errors import InvalidInput


class Text(NamedTuple):
    text: str
    warning: bool = False


class Figure(NamedTuple):
    value: str
    label: str
    note: str = ""


class Headline(NamedTuple):
    figures: Sequence[Figure]


class Table(NamedTuple):
    columns: Sequence[str]  # the first holds words; numbers follow, set to the right
    rows: Sequence[Sequence[str]]
    folded: str = ""  # if given, the table is hidden under these words until they are clicked


Block = Text | Headline | Table | LinePlot | BarPlot | IntervalPlot


class Section(NamedTuple):
    title: str  # may be empty
    blocks: Sequence[Block]


class Report(NamedTuple):
    title: str
    subtitle: str
    sections: Sequence[Section]


def render(report: Report) -> str:
    templates = Environment(
        loader=PackageLoader("slapship.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html")
    return page.render(report=report, colours=COLOURS, version=version("slapship"))


def write_report(report: Report, path: Path) -> None:
    try:
        path.write_text(render(report), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InvalidInput(f"{path}: cannot write the report: {error.strerror}") from error
