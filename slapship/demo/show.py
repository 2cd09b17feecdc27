"""The demo in a terminal, in a pipe, or as JSON."""

import time
from collections.abc import Iterator

from rich.live import Live
from rich.table import Table
from rich.text import Text

from schemas.decisions import Decision
from slapship.console import out
from slapship.demo import stage
from slapship.demo.captions import Caption
from slapship.demo.roastery import CONDITIONS, DAYS, STOP, TRUE_LEAD_TIME, WRITTEN_LEAD_TIME, roastery
from slapship.demo.story import Day, story
from slapship.simulation.draws import mean_of
from slapship.warming import compiling_visibly
from streams.core.warmup import warm_up_ledger

_WHOLE, _SHORTEST = 30.0, 20.0  # seconds: for all of it, and for the days after a long compilation
_READING = 4.0  # seconds for which a reason stays up
_PER_CAPTION = 2  # days' worth of time
_PICTURED = 7, 35, DAYS  # days, in a pipe
# The demo spends about a second in their kernels as plain Python, and compiling them takes ten.
_PLAIN = (
    "streams.ledger.final_ids",
    "streams.ledger.journal.hashing",
    "streams.ledger.rules.ids",
    "streams.learning.demand.peers",
    "streams.learning.demand.weeks",
    "streams.learning.lanes.spells",
    "streams.learning.shelf.reporting",
)
_NEXT = (
    ("slapship demo --serve", "this chain, live, on the planner's page"),
    ("slapship init", "write chain.toml, a chain to make your own"),
    ("slapship check chain.toml", "draw it, and see the levels that it implies"),
    ("slapship value chain.toml", "find out which readers would pay for themselves"),
)


def show(seed: int, as_json: bool) -> None:
    began = time.monotonic()
    with compiling_visibly(roastery(), _PLAIN):  # all days at once, so that no compiling interrupts them
        warm_up_ledger()
        days = list(story(seed))
    if as_json:
        for day in days:
            for decision in sorted(day.decisions, key=lambda each: each.product):
                print(decision.model_dump_json())
        return
    glyphs = stage.UNICODE if out.encoding.startswith("utf") else stage.ASCII
    if (
        out.is_terminal
        and not out.is_dumb_terminal
        and out.width >= stage.WIDTH + 2
        and out.height > stage.HEIGHT
    ):
        _animate(days, max(_WHOLE - (time.monotonic() - began), _SHORTEST), glyphs)
    else:
        _narrate(days, glyphs)
    for part in _ending(days):
        out.print(part)


def _animate(days: list[Day], seconds: float, glyphs: str) -> None:
    """A day with a caption lasts longer. The captions stay on the screen at the end."""
    captions: list[Caption] = []
    explained: dict[int, Decision] = {}
    lengths = [1 + _PER_CAPTION * len(day.captions) for day in days]
    began, due = time.monotonic(), 0.0
    with Live(console=out, auto_refresh=False, transient=True) as live:
        for day, length in zip(days, lengths, strict=True):
            captions += day.captions
            slot = int(due / _READING)
            why = explained.setdefault(slot, day.decisions[slot % len(day.decisions)])
            for step in range(stage.FRAMES):
                live.update(stage.frame(day, step, why, captions, glyphs), refresh=True)
                due += seconds * length / sum(lengths) / stage.FRAMES
                time.sleep(max(began + due - time.monotonic(), 0))
    out.print(*map(stage.caption_line, captions), sep="\n")


def _narrate(days: list[Day], glyphs: str) -> None:
    out.print("Slapship decides for a simulated roastery, which supplies three stores.\n")
    for day in days:
        for caption in day.captions:
            out.print(Text("Day ") + stage.caption_line(caption), soft_wrap=True)
        if day.number in _PICTURED:
            picture = f"Day {day.number}, {day.date}", *stage.network(day, glyphs), "", *stage.shelves(day)
            out.print("", *picture, "", sep="\n", soft_wrap=True)


def _ending(told: list[Day]) -> Iterator[Text | Table | str]:
    totals, learned = told[-1].totals, told[STOP.periods.start].totals.lead_time
    yield Text(
        f"\n{DAYS} days: {totals.reads:,} reads became {totals.decisions} decisions, "
        f"and {totals.fill_rate:.1%} of demand was met.",
        "bold",
    )
    table = Table("", "Chain file", "Slapship", "Truth", box=None, padding=(0, 0, 0, 2), header_style="dim")
    for column in table.columns[1:]:
        column.justify = "right"
    days = WRITTEN_LEAD_TIME, learned, mean_of(TRUE_LEAD_TIME)
    table.add_row("Days by truck, before the stop", *(f"{each:.1f}" for each in days))
    table.add_row("Tags that portals read", "-", f"{totals.read_rate:.1%}", f"{CONDITIONS.read_rate:.1%}")
    table.add_row("Units lost on the way", "-", str(totals.written_off), str(totals.lost))
    table.add_row(
        "Sales lost at empty shelves", "-", f"{totals.probably_lost_sales:.0f}", str(totals.lost_sales)
    )
    yield table
    yield Text("\nTry next", "bold")
    for command, purpose in _NEXT:
        yield Text.assemble((f"  {command:27}", "cyan"), (f"# {purpose}", "dim"))
