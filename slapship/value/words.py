"""A study's findings and limits, for the terminal and the report alike."""

from collections.abc import Iterator

from slapship.console import counted
from slapship.reports.scales import amount
from slapship.value.estimates import Estimate
from slapship.value.layouts import BACKWARDS, FORWARDS
from slapship.value.study import LayoutResult, Study

COLUMNS = ("Portals at", "Saving", "Missed reads", "Tags", "Portals", "Net saving", "Break-even tag")


def roll_outs(study: Study) -> Iterator[tuple[str, list[LayoutResult]]]:
    for way in (FORWARDS, BACKWARDS):
        steps = [result for result in study.results if way in result.layout.roll_outs]
        yield way.capitalize(), sorted(steps, key=lambda result: len(result.layout.portals))
    if others := [result for result in study.results if not result.layout.roll_outs]:
        yield "As in the chain file", others


def name(result: LayoutResult) -> str:
    portals = result.layout.portals
    unbroken = len(portals) > 3 and result.layout.roll_outs
    return f"{portals[0]} to {portals[-1]}" if unbroken else ", ".join(portals)


def money(value: float) -> str:
    return f"{round(value):,}" if abs(value) >= 10 else amount(value)


def give_or_take(estimate: Estimate, unit: float = 1) -> str:
    half = (estimate.high - estimate.mean) / unit
    return money(estimate.mean / unit) + (f" ± {money(half)}" if half > 1e-9 else "")


def tag_price(result: LayoutResult) -> str:
    price = result.break_even
    if price is None or price.mean <= 0:
        return "none"
    digits = 3 if price.mean < 1 else 2
    return f"{price.mean:,.{digits}f} ± {price.high - price.mean:,.{digits}f}"


def row(result: LayoutResult, unit: float = 1) -> tuple[str, ...]:
    costs = result.missed_reads.mean, result.tags, result.portals
    return (
        name(result) + " *" * result.layout.current,
        money(result.saving.mean / unit),
        *(money(-cost / unit + 0.0) for cost in costs),
        give_or_take(result.net, unit),
        tag_price(result),
    )


def conclusion(study: Study) -> str:
    best = study.best
    if all(result.saving == (0, 0, 0) for result in study.results) and not study.assumptions.loss:
        return "With no loss and known lead times, readers change no decision: they save nothing."
    where = f"{'a portal' if len(best.layout.portals) == 1 else 'portals'} at {name(best)}"
    if best.net.low > 0:
        return (
            f"Readers pay for themselves. Best is {where}: a net saving of {give_or_take(best.net)} a year."
        )
    if any(result.net.high >= 0 for result in study.results):
        net = give_or_take(best.net)
        return f"Too close to call: the net saving of {where} is {net} a year. More --runs narrow that."
    return (
        "No layout pays for itself at these prices. Even books that knew of every loss at once "
        f"would save {give_or_take(study.ceiling)} a year."
    )


def assumed(study: Study) -> str:
    given = study.assumptions
    rates = " to ".join(dict.fromkeys(_share(pick(given.read_rates.values())) for pick in (min, max)))
    counts = f"counted every {counted(given.count_every, 'period')}" if given.count_every else "never counted"
    return (
        f"Assumed: {_share(given.loss)} of shipped units are lost, portals read {rates} of the tags, "
        f"the store is {counts}, a tag costs {given.tag_price:,g} "
        f"and a portal {given.portal_cost:,.10g} a year."
    )


def method(study: Study) -> str:
    given = study.assumptions
    products = counted(study.products, "product")
    if given.sample < study.products:
        products = f"a fresh sample of {given.sample} of the {products}, scaled up to them all"
    return (
        f"{given.runs} runs of {given.periods:,} periods, each on {products}. ± is a 95% confidence interval."
    )


def _share(value: float) -> str:
    return f"{100 * value:.4g}%"


SCOPE = (
    "Readers save only by showing loss before the next count does. They prevent none, and with true books "
    "and known lead times they change no decision. Tagging lists what leaves, so a portal at the outbound "
    "doors adds nothing. Counting more often is their rival: try --count-every."
)


def warnings(study: Study) -> Iterator[str]:
    if left_out := len(study.chain.products) - study.products:
        yield f"Left out, for having no demand in the chain file: {counted(left_out, 'product')}."
    for product, why in list(study.unsolved.items())[:3]:
        yield f"Nothing was shipped or ordered for {product}: {why}"
    if study.overtaking:
        yield (
            "Some lead times are so uneven that shipments overtake each other. The levels are then a little "
            "high, which hides part of the cost of loss."
        )
