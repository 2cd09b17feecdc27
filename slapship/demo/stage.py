"""One frame of the demo, for 80 columns and 24 lines."""

import textwrap
from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.text import Text

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.demo.roastery import DAYS
from slapship.demo.story import Caption, Day, Totals
from streams.planning.reason import reason

WIDTH, HEIGHT = 78, 20
FRAMES = 4  # in a day: one for each step of the way between two installations
_CAPTIONS = 4
_NAME, _STOCK = 9, 4  # columns


def frame(
    chain: Chain, day: Day, step: int, why: Decision, captions: Sequence[Caption], totals: Totals, glyphs: str
) -> Padding:
    """`glyphs` are an empty stretch of the way, and goods on it."""
    parts: list[RenderableType] = [
        _ends(
            Text.assemble(("Slapship", "bold"), "  reads in, decisions out"),
            f"{day.date}, day {day.number} of {DAYS}",
        ),
        ProgressBar(DAYS, day.number, WIDTH, complete_style="cyan", finished_style="cyan"),
        "",  # ends the bar's line
        Text("Units on the books, goods on the move, today's decision and stock-out risk", "dim"),
        books(chain, day, glyphs, step),
        "",
        *_reason(why),
        "",
        *(caption_line(caption) for caption in captions[-_CAPTIONS:]),
        *[""] * (_CAPTIONS - len(captions[-_CAPTIONS:])),
        "",
        _ends(
            Text(f"{totals.reads:,} reads, {totals.decisions} decisions", "dim"),
            f"{totals.served / max(totals.demand, 1):.1%} served from stock",
        ),
    ]
    return Padding(Group(*parts), (0, 1), expand=False)


def books(chain: Chain, day: Day, glyphs: str, step: int = FRAMES - 1) -> Group:
    rows = zip(day.decisions, day.entered.tolist(), day.sold.tolist(), strict=True)
    return Group(
        _heading(chain), *(_row(each, [*entered, sold], step, glyphs) for each, entered, sold in rows)
    )


def caption_line(caption: Caption) -> Text:
    who = ("Slapship  ", "bold cyan") if caption.known else ("in secret ", "bold magenta")
    return Text.assemble((f"{caption.day:>2} ", "dim"), who, caption.text, no_wrap=True, overflow="ellipsis")


def _ends(left: Text, right: str) -> Text:
    return left + Text(right.rjust(WIDTH - len(left)), "dim")


def _heading(chain: Chain) -> Text:
    names = "".join(f"{each.name:>{_STOCK + FRAMES + 1}}" for each in chain.installations)
    return Text(
        f"{'ordered':>{_NAME + _STOCK}}{names}{'':{FRAMES + 1}}{'ship':>4}{'order':>6}{'risk':>5}", "bold"
    )


def _row(decision: Decision, moving: Sequence[int], step: int, glyphs: str) -> Text:
    """The books as the day starts, the goods that move during it, and the decision."""
    position, row = decision.position, Text(f"{decision.product:{_NAME}}", no_wrap=True)
    for units, moves in zip((position.on_order, *position.installations.values()), moving, strict=True):
        row.append(f"{units:>{_STOCK}} ", "bold red" if units < 0 else "" if units else "dim")
        for offset in range(FRAMES):
            row.append(*((glyphs[1], "yellow") if moves and offset == step else (glyphs[0], "bright_black")))
    risk = max(decision.why.stockout, default=0.0) if decision.why else 0.0
    row.append(f"{decision.ship:>4}", "bold green" if decision.ship else "dim")
    row.append(f"{decision.order:>6}", "bold cyan" if decision.order else "dim")
    row.append(f"{risk:>5.0%}", "bold red" if risk >= 0.3 else "yellow" if risk >= 0.1 else "dim")
    return row


def _reason(decision: Decision) -> list[Text]:
    """Always three lines, so that nothing below it jumps."""
    text = f"{decision.product}, day {decision.period + 1}: {reason(decision)}"
    lines = [Text(line) for line in textwrap.wrap(text, WIDTH, max_lines=3, placeholder="...")]
    lines[0].stylize("bold", 0, text.index(":") + 1)
    return lines + [Text()] * (3 - len(lines))
