"""`slapship backtest` and `slapship value`: what the policy is worth, and what readers are."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slapship.console import counted, err, plain, progress_bar, warn
from slapship.files import check_outputs, writing
from slapship.options import ChainFile, Json, NoReport, ReportFile
from streams.errors import InvalidInput

if TYPE_CHECKING:
    from slapship.backtest.loop import Backtest
    from slapship.reports.page import Report

_LOGGED_STEPS = 10  # lines of progress where there is no terminal
_READ_RATE = 0.95
_MOST_YEARS = 1000

_chain = partial(typer.Option, metavar="SHARE", rich_help_panel="The chain")
_price = partial(typer.Option, metavar="MONEY", rich_help_panel="Prices")
_size = partial(typer.Option, metavar="N", rich_help_panel="Simulation")
_SPELLS = _chain(
    metavar="LEG:N:N",
    help="port:60:10 stops the port for about 10 periods in every 60; port:60:10:6 makes it 6 slower.",
)
_LONG_STUDY = 300  # seconds of one core
_COUNT_EVERY = _chain(
    metavar="PERIODS",
    help="Between counts of a store; 0 for never.",
    min=0,
    max=10_000,
    show_default="a quarter, at most 91",
)


def backtest(
    chain_file: ChainFile,
    sales_file: Annotated[
        Path,
        typer.Argument(
            metavar="SALES", help="A table with a row per date and a column per product, or a row per sale."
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
    from slapship.backtest.loop import Backtest
    from slapship.backtest.report import report as report_of
    from slapship.backtest.scenario import load_scenario
    from slapship.warming import warm_up_visibly

    scenario = load_scenario(chain_file, sales_file, history, warm_up, seed)
    warm_up_visibly(scenario.chain)
    test = Backtest(scenario)
    _run(test, decisions)
    if as_json:
        print(json.dumps(output.as_json(test)))
    else:
        output.print_result(test)
    _finish(output.warnings(test), lambda: report_of(test, chain_file.name, sales_file.name), report_file)


def _run(test: "Backtest", path: Path | None) -> None:
    periods = len(test.scenario.decided)
    with writing("--decisions", path) as file, progress_bar() as bar:
        for done, decisions in enumerate(bar.track(test.run(), periods, description="Deciding"), 1):
            if file:
                file.writelines(f"{each.model_dump_json()}\n".encode() for each in decisions)
            if bar.disable and done * _LOGGED_STEPS % periods < _LOGGED_STEPS:
                err.print(f"Decided {done:,} of {counted(periods, 'period')}")


def value(
    chain_file: ChainFile,
    loss: Annotated[float, _chain(help="Of shipped units, lost on the way to the store.")] = 0.02,
    read_rate: Annotated[
        float | None,
        _chain(help="Of tags, read by a portal.", show_default=f"the chain file's, or {_READ_RATE}"),
    ] = None,
    count_every: Annotated[int | None, _COUNT_EVERY] = None,
    spells: Annotated[list[str] | None, _SPELLS] = None,
    tag_price: Annotated[float, _price(help="Of a tag, with putting it on.")] = 0.05,
    portal_cost: Annotated[float, _price(help="Per year, of one installation's portal.")] = 1000,
    periods: Annotated[
        int | None, _size(help="In a run.", min=2, max=100_000, show_default="a year of days or weeks")
    ] = None,
    runs: Annotated[
        int | None,
        _size(help="More narrow the intervals.", min=2, max=1000, show_default="about a minute's worth"),
    ] = None,
    sample: Annotated[int, _size(help="Products in a run, if there are more.", min=1)] = 12,
    seed: Annotated[int, _size(help="Another seed gives other luck.", min=0)] = 1,
    report: ReportFile = Path("value.html"),
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Simulate the chain with and without readers, and show which pay for themselves."""
    report_file = None if no_report else report
    _check(loss, read_rate, tag_price, portal_cost)
    check_outputs({"--report": report_file}, chain_file)
    from slapship.simulation.world import simulated_products
    from slapship.value import output, words
    from slapship.value.assumptions import YEAR, Assumptions, usual_count_interval, usual_periods
    from slapship.value.layouts import after_main
    from slapship.value.report import report as report_of
    from slapship.value.spells import spells_of
    from slapship.value.study import seconds_of_a_run, study, usual_runs
    from slapship.warming import warm_up_visibly
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    products = simulated_products(chain, chain_file)
    rates = {each.name: read_rate or each.read_rate or _READ_RATE for each in after_main(chain)}
    count_every = usual_count_interval(chain) if count_every is None else count_every
    periods, sample = periods or usual_periods(chain, count_every), min(sample, len(products))
    if periods * (chain.calendar.period / YEAR) > _MOST_YEARS:
        raise InvalidInput(f"--periods: {periods:,} of this chain's periods are over {_MOST_YEARS:,} years")
    hold_ups = tuple(spells_of(each, chain) for each in spells or ())
    seconds = seconds_of_a_run(chain, products, rates, periods, sample, hold_ups)
    runs = runs or usual_runs(seconds)
    assumed = Assumptions(
        loss, rates, count_every, tag_price, portal_cost, periods, runs, sample, seed, hold_ups
    )
    if runs * seconds > _LONG_STUDY:
        warn(f"this may take {runs * seconds / 60:,.0f} minutes of one core; see --runs, --sample, --periods")
    warm_up_visibly(chain)
    if not err.is_terminal:
        err.print(
            f"Simulating {runs} runs of {periods:,} periods for each layout of readers.", soft_wrap=True
        )
    with progress_bar() as bar:
        found = study(
            chain, products, assumed, lambda done, total: bar.track(done, total, description="Simulating")
        )
    if as_json:
        print(json.dumps(output.as_json(found)))
    else:
        output.print_study(found)
    _finish(words.warnings(found), lambda: report_of(found, chain_file.name), report_file)


def _check(loss: float, read_rate: float | None, tag_price: float, portal_cost: float) -> None:
    if not 0 <= loss <= 0.5:
        raise InvalidInput(f"--loss: {loss:g} is not a share from 0 to 0.5; write 2% as 0.02")
    if read_rate is not None and not 0 < read_rate <= 1:
        raise InvalidInput(
            f"--read-rate: {read_rate:g} is not a share above 0 and up to 1; write 95% as 0.95"
        )
    for option, price in (("--tag-price", tag_price), ("--portal-cost", portal_cost)):
        if not 0 <= price <= 1e15:
            raise InvalidInput(f"{option}: {price:g} is not an amount of money from 0 to 1e15")


def _finish(warnings: Iterable[str], report: Callable[[], "Report"], path: Path | None) -> None:
    from slapship.reports.page import write_report

    for warning in warnings:
        warn(warning)
    if path:
        write_report(report(), path)
        err.print(plain(f"Report: {path}"), soft_wrap=True)
