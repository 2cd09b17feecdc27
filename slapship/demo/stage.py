"""One frame of the demo, for 80 columns and 24 lines."""

import textwrap
from collections.abc import Sequence
from functools import partial

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.text import Text

from schemas.decisions import Decision
from schemas.topology import EXPRESS, EXPRESS_NAME
from slapship.demo.captions import Caption, hold_ups
from slapship.demo.roastery import DAYS, STORES
from slapship.demo.story import Day
from slapship.simulation.plan import asks_for_a_count, part_of
from streams.planning.reason import reason

WIDTH, HEIGHT = 78, 23
FRAMES = 4  # in a day: one for each step of the way between two installations
# An empty stretch of the way, goods on it, and the forks to the first, middle and last store.
UNICODE, ASCII = "·▶╭┼╰", ".>+++"
_CAPTIONS = 4
_TRUNK = ("plant", "road", "depot")


def frame(day: Day, step: int, why: Decision, captions: Sequence[Caption], glyphs: str) -> Padding:
    totals, shown = day.totals, captions[-_CAPTIONS:]
    title = Text.assemble(("Slapship", "bold"), "  reads in, decisions out")
    parts: list[RenderableType] = [
        _ends(title, f"{day.date}, day {day.number} of {DAYS}"),
        ProgressBar(DAYS, day.number, WIDTH, complete_style="cyan", finished_style="cyan"),
        "",  # ends the bar's line
        *network(day, glyphs, step),
        "",
        *shelves(day),
        "",
        *_reason(why),
        *map(caption_line, shown),
        *[""] * (_CAPTIONS + 1 - len(shown)),
        _ends(
            Text(f"{totals.reads:,} reads, {totals.decisions} decisions", "dim"),
            f"{totals.express:,} by express, about {totals.probably_lost_sales:.0f} sales lost",
        ),
    ]
    return Padding(Group(*parts), (0, 1), expand=False)


def network(day: Day, glyphs: str, step: int = FRAMES - 1) -> list[Text]:
    """All products' books as the day starts, and the goods that move during it."""
    stop = partial(_stop, day, glyphs, step)
    on_order = sum(each.position.on_order for each in day.decisions)
    ordered = Text.assemble(("ordered ", "bold"), f"{on_order:<4}")
    trunk = Text.assemble(ordered, *(stop(name, place) for place, name in enumerate(_TRUNK)))
    state = next((each.state for each in hold_ups(day.decisions) if each.leg == _TRUNK[-1]), None)
    above = _ends(Text("Units on the books", "dim"), f"{state or '':10}", len(trunk), "bold red")
    courier = Text.assemble(" " * (len(ordered) + FRAMES + 3), (glyphs[4], "bright_black"))
    below = _ends(
        Text.assemble(courier, stop(EXPRESS_NAME, EXPRESS), ("to any store", "dim")), "", len(trunk)
    )
    rows = zip((above, trunk, below), glyphs[2:], enumerate(STORES, len(_TRUNK)), strict=True)
    return [
        Text.assemble(row, (fork, "bright_black"), stop(name, place, 5)) for row, fork, (place, name) in rows
    ]


def _stop(day: Day, glyphs: str, step: int, name: str, place: int, width: int = 0) -> Text:
    """An installation, after the way to it."""
    units, stop = sum(each.position.installations[name] for each in day.decisions), Text()
    for offset in range(FRAMES):
        stop.append(
            *((glyphs[1], "yellow") if day.entered[place] and offset == step else (glyphs[0], "bright_black"))
        )
    held_up = any(alert.leg == name for alert in hold_ups(day.decisions))
    stop.append(f" {name:{width}} ", "bold red" if held_up else "bold")
    return stop.append(f"{units:<4}", "" if units else "dim")


def shelves(day: Day) -> list[Text]:
    stores = "".join(f"{name:>7} " for name in STORES)
    heading = f"{'On the shelf':12}{stores}{'ship':>8}{'express':>9}{'order':>7}{'risk':>6}{'sales lost':>12}"
    return [Text(heading, "bold"), *map(_row, day.decisions)]


def caption_line(caption: Caption) -> Text:
    who = ("Slapship  ", "bold cyan") if caption.known else ("in secret ", "bold magenta")
    return Text.assemble((f"{caption.day:>2} ", "dim"), who, caption.text, no_wrap=True, overflow="ellipsis")


def _ends(left: Text, right: str, width: int = WIDTH, style: str = "dim") -> Text:
    return Text.assemble(left, (right.rjust(width - len(left)), style))


def _row(decision: Decision) -> Text:
    """A shelf that should be counted has a question mark."""
    row, why = Text(f"{decision.product:12}", no_wrap=True), decision.why
    for name in STORES:
        units, doubted = decision.position.installations[name], asks_for_a_count(part_of(decision, name))
        row.append(
            f"{units:>7}{'?' if doubted else ' '}", "bold yellow" if doubted else "" if units > 0 else "red"
        )
    risk, lost = (max(why.stockout, default=0.0), round(why.lost_sales or 0)) if why else (0.0, 0)
    row.append(f"{decision.ship:>8}", "bold green" if decision.ship else "dim")
    row.append(f"{decision.express or 0:>9}", "bold yellow" if decision.express else "dim")
    row.append(f"{decision.order:>7}", "bold cyan" if decision.order else "dim")
    row.append(f"{risk:>6.0%}", "bold red" if risk >= 0.3 else "yellow" if risk >= 0.1 else "dim")
    row.append(f"{f'about {lost}' if lost else '-':>12}", "red" if lost else "dim")
    return row


def _reason(decision: Decision) -> list[Text]:
    """Always four lines, so that nothing below it jumps."""
    text = f"{decision.product}, day {decision.period + 1}: {reason(decision)}"
    lines = [Text(line) for line in textwrap.wrap(text, WIDTH, max_lines=4, placeholder="...")]
    lines[0].stylize("bold", 0, text.index(":") + 1)
    return lines + [Text()] * (4 - len(lines))
