"""`slapship backtest`: what the policy would have cost on a sales history."""

import json
from pathlib import Path
from typing import Annotated

import typer

from slapship.console import err, plain, warn
from slapship.options import ChainFile, Json
from streams.errors import InvalidInput


def backtest(
    chain_file: ChainFile,
    sales_file: Annotated[
        Path,
        typer.Argument(
            metavar="SALES", help="A table with a row per date and a column per product.", show_default=False
        ),
    ],
    history: Annotated[
        int, typer.Option(metavar="N", min=0, help="Periods that are only learned from.")
    ] = 56,
    warm_up: Annotated[
        int, typer.Option(metavar="N", min=0, help="Further periods to fill the chain before costs count.")
    ] = 28,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every decision here, as JSON Lines.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For lead times that vary.")] = 1,
    report: Annotated[Path, typer.Option(metavar="FILE", help="Where the HTML report goes.")] = Path(
        "backtest.html"
    ),
    no_report: Annotated[bool, typer.Option("--no-report", help="Write none.")] = False,
    as_json: Json = False,
) -> None:
    """Run the policy on a sales history, and compare its cost with a textbook rule's."""
    _check_outputs(
        {"--decisions": decisions, "--report": None if no_report else report}, chain_file, sales_file
    )
    from slapship.backtest import output
    from slapship.backtest.report import report as report_of
    from slapship.backtest.run import load_trial, run
    from slapship.reports import write_report
    from slapship.warming import warm_up_visibly

    trial = load_trial(chain_file, sales_file, history, warm_up, seed)
    warm_up_visibly()
    test = run(trial, decisions)
    if as_json:
        print(json.dumps(output.as_json(test)))
    else:
        output.print_result(test)
    for warning in output.warnings(test):
        warn(warning)
    if not no_report:
        write_report(report_of(test, chain_file.name, sales_file.name), report)
        err.print(plain(f"Report: {report}"), soft_wrap=True)


def _check_outputs(outputs: dict[str, Path | None], *inputs: Path) -> None:
    """Before the run, which may take minutes."""
    taken = {path.resolve() for path in inputs}
    for option, path in outputs.items():
        if path is None:
            continue
        if path.is_dir() or not path.parent.is_dir():
            cause = "this is a folder" if path.is_dir() else "its folder does not exist"
            raise InvalidInput(f"{option}: {path}: {cause}")
        if path.resolve() in taken and not path.is_char_device():
            raise InvalidInput(f"{option}: {path}: this run already uses that file, and would overwrite it")
        taken.add(path.resolve())
