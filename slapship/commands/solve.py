"""`slapship solve`."""

import gc
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import Progress

from slapship.console import print_lines, progress_bar, warn
from slapship.files import reading, require_readable
from slapship.options import Json
from streams.errors import InvalidInput

_PAGE = 200  # problems in one table
_EXAMPLES = 3  # of those not solved


def solve(
    file: Annotated[
        Path,
        typer.Argument(metavar="PROBLEM.json", help="One problem, or a list of them."),
    ],
    exact: Annotated[
        bool,
        typer.Option(
            "--exact", help="Search every state: for small seasons with a cost per shipment, or lots."
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Find the levels, action and expected cost for problems in a file.

    They are optimal for one store with a backlog. Lost sales, several stores and express use a heuristic.
    """
    from slapship.solving import tables
    from slapship.solving.answers import answers
    from slapship.solving.files import ProblemFile

    gc.set_threshold(200_000)  # problems form no cycles, and looking for some took a seventh of the time
    require_readable([file])
    with progress_bar() as progress, reading(file, progress) as stream:
        problems = ProblemFile(str(file), stream)
        found = answers(problems.entries(), exact)
        if problems.is_list:
            _report_many(file, found, as_json, progress)
            return
        (answer,) = found
    if "error" in answer:
        raise InvalidInput(f"{file}: {answer['error']}")
    _print_lines([answer]) if as_json else tables.show_one(answer)
    for warning in answer.get("warnings", ()):
        warn(warning)


def _print_lines(answers: list[dict[str, Any]]) -> None:
    import msgspec

    print_lines(map(msgspec.json.encode, answers))


def _report_many(file: Path, found: Iterator[dict[str, Any]], as_json: bool, progress: Progress) -> None:
    from slapship.solving import tables

    count, failed, warned, examples = 0, 0, 0, list[str]()
    while page := list(islice(found, _PAGE)):
        if sys.stdout.isatty():
            progress.stop()  # the answers show the progress, and a bar would draw over them
        _print_lines(page) if as_json else tables.show_many(page, count + 1)
        errors = [
            f"problem {number}: {each['error']}"
            for number, each in enumerate(page, count + 1)
            if "error" in each
        ]
        examples += errors[: _EXAMPLES - len(examples)]
        count, failed = count + len(page), failed + len(errors)
        warned += sum("warnings" in each for each in page)
    if failed:
        warn("\n  ".join([f"{file}: {failed:,} of {count:,} problems were not solved", *examples]))
    if warned:
        warn(f"{file}: {warned:,} of {count:,} answers carry a warning")
