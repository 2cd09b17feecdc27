"""The demo in a terminal, in a pipe, or as JSON."""

import time
from collections.abc import Iterator

from rich.live import Live
from rich.table import Table
from rich.text import Text

from schemas.decisions import Decision
from slapship.console import out
from slapship.demo import stage
from slapship.demo.roastery import CONDITIONS, DAYS, TRUE_LEAD_TIME, WRITTEN_LEAD_TIME
from slapship.demo.story import Caption, Story
from slapship.display import decision_table
from slapship.simulation.draws import mean_of
from slapship.warming import warm_up_visibly

_WHOLE, _SHORTEST = 28.0, 10.0  # seconds: for all of it, and for the days after a long compilation
_READING = 4.0  # seconds for which a reason stays up
_NEXT = (
    ("slapship demo --serve", "this chain, live, on the planner's page"),
    ("slapship init", "write chain.toml, a chain to make your own"),
    ("slapship check chain.toml", "draw it, and see the levels that it implies"),
    ("slapship value chain.toml", "find out which readers would pay for themselves"),
)


def show(seed: int, as_json: bool) -> None:
    began = time.monotonic()
    warm_up_visibly()
    story = Story(seed)
    if as_json:
        for day in story.days():
            for decision in sorted(day.decisions, key=lambda each: each.product):
                print(decision.model_dump_json())
        return
    if (
        out.is_terminal
        and not out.is_dumb_terminal
        and out.width >= stage.WIDTH + 2
        and out.height > stage.HEIGHT
    ):
        _animate(story, max(_WHOLE - (time.monotonic() - began), _SHORTEST))
    else:
        _narrate(story)
    for part in _ending(story):
        out.print(part)


def _animate(story: Story, seconds: float) -> None:
    began, glyphs = time.monotonic(), "·▶" if out.encoding.startswith("utf") else ".>"
    captions: list[Caption] = []
    explained: dict[int, Decision] = {}
    with Live(console=out, auto_refresh=False, transient=True) as live:
        for day in story.days():
            captions += day.captions
            slot = int(seconds * (day.number - 1) / DAYS / _READING)
            why = explained.setdefault(slot, day.decisions[slot % len(day.decisions)])
            for step in range(stage.FRAMES):
                live.update(
                    stage.frame(story.chain, day, step, why, captions, story.totals, glyphs), refresh=True
                )
                due = began + seconds * (day.number - 1 + (step + 1) / stage.FRAMES) / DAYS
                time.sleep(max(due - time.monotonic(), 0))
    out.print(stage.books(story.chain, day, glyphs))


def _narrate(story: Story) -> None:
    way = " > ".join(story.chain.topology.names)
    out.print(f"Slapship decides for a simulated chain: supplier > {way}\n")
    for day in story.days():
        for caption in day.captions:
            out.print(Text("Day ") + stage.caption_line(caption), soft_wrap=True)
        if day.number % 14 == 0:
            out.print("", decision_table(day.decisions, story.chain))


def _ending(story: Story) -> Iterator[Text | Table | str]:
    totals = story.totals
    yield Text(
        f"\n{DAYS} days: {totals.reads:,} reads became {totals.decisions} decisions, "
        f"and {totals.served / totals.demand:.1%} of demand was met at once.",
        "bold",
    )
    table = Table("", "Chain file", "Slapship", "Truth", box=None, padding=(0, 0, 0, 2), header_style="dim")
    for column in table.columns[1:]:
        column.justify = "right"
    days = WRITTEN_LEAD_TIME, mean_of(totals.lead_time), mean_of(TRUE_LEAD_TIME)
    table.add_row("Days from plant to store", *(f"{each:.1f}" for each in days))
    rate = sum(totals.read_rates.values()) / max(len(totals.read_rates), 1)
    table.add_row("Tags that portals read", "-", f"{rate:.1%}", f"{CONDITIONS.read_rate:.1%}")
    table.add_row("Units lost on the way", "-", str(totals.written_off), str(totals.lost))
    yield table
    yield Text("\nTry next", "bold")
    for command, purpose in _NEXT:
        yield Text.assemble((f"  {command:27}", "cyan"), (f"# {purpose}", "dim"))
