"""From files to a finished backtest."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from schemas.decisions import Decision
from slapship.backtest.loop import Backtest
from slapship.backtest.scenario import Scenario, scenario_of
from slapship.console import err
from slapship.display import counted, show_faults
from slapship.feed_files import progress_bar, require_readable
from streams.chain_file import load_chain
from streams.errors import InvalidInput
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.history import read_sales
from streams.ingest.summary import IngestSummary

_LOGGED_STEPS = 10  # lines of progress where there is no terminal


def load_scenario(chain_file: Path, sales_file: Path, history: int, warm_up: int, seed: int) -> Scenario:
    chain = load_chain(chain_file, need_products=False)
    require_readable([sales_file])
    try:
        sales = read_sales(sales_file, chain.tables, chain.calendar.zone)
    except BadFeed as error:
        raise InvalidInput(str(error)) from None
    summary = IngestSummary()
    summary.count_rejects(sales.rejects)
    show_faults(summary, "set aside, and taken as no sale")
    scenario = scenario_of(chain, sales, sales_file, history, warm_up, seed)
    if rejects := sales.rejects:
        scenario.notes.append(
            f"the result leaves out {counted(len(rejects), 'record')} that could not be read"
        )
    return scenario


def run(scenario: Scenario, decisions_file: Path | None) -> Backtest:
    test, periods = Backtest(scenario), len(scenario.decided)
    with _writer(decisions_file) as write, progress_bar() as bar:
        for done, decisions in enumerate(bar.track(test.run(), periods, description="Deciding"), 1):
            write(decisions)
            if bar.disable and done * _LOGGED_STEPS % periods < _LOGGED_STEPS:
                err.print(f"Decided {done:,} of {counted(periods, 'period')}")
    return test


@contextmanager
def _writer(path: Path | None) -> Iterator[Callable[[Sequence[Decision]], None]]:
    if path is None:
        yield lambda decisions: None
        return
    try:
        with path.open("w", encoding="utf-8", newline="\n") as file:
            yield lambda decisions: file.writelines(f"{each.model_dump_json()}\n" for each in decisions)
    except OSError as error:
        raise InvalidInput(f"--decisions: {path}: {error.strerror}") from None
