"""`slapship backtest`: what the policy would have cost on a sales history."""

import json
from pathlib import Path
from typing import Annotated

import typer

from slapship.commands.results import NoReport, ReportFile, check_outputs, finish
from slapship.options import ChainFile, Json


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
    report: ReportFile = Path("backtest.html"),
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Run the policy on a sales history, and compare its cost with a textbook rule's."""
    report_file = None if no_report else report
    check_outputs({"--decisions": decisions, "--report": report_file}, chain_file, sales_file)
    from slapship.backtest import output
    from slapship.backtest.report import report as report_of
    from slapship.backtest.run import load_scenario, run
    from slapship.warming import warm_up_visibly

    scenario = load_scenario(chain_file, sales_file, history, warm_up, seed)
    warm_up_visibly()
    test = run(scenario, decisions)
    if as_json:
        print(json.dumps(output.as_json(test)))
    else:
        output.print_result(test)
    finish(output.warnings(test), lambda: report_of(test, chain_file.name, sales_file.name), report_file)
