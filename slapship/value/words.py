"""A study's findings and limits, for the terminal and the report alike."""

from collections.abc import Iterator, Sequence

from slapship.console import counted
from slapship.reports.scales import amount
from slapship.value.comparison import Addition, LayoutResult
from slapship.value.estimates import Estimate
from slapship.value.layouts import BACKWARDS, BEHIND, FORWARDS
from slapship.value.spells import Spells
from slapship.value.study import Study
from streams.planning.policy import is_exact

COLUMNS = ("Portals at", "Saving", "Missed reads", "Tags", "Portals", "Net saving", "Break-even tag")
ADDITIONS = "What each portal adds, from the stores backwards"
ADDITION_COLUMNS = ("Portal at", "Net saving", "Pays")
MARKED = "* The chain file's portals."
_NAMED, _LISTED = 3, 10  # portals in a layout's name; stores in a table


def roll_outs(study: Study) -> Iterator[tuple[str, list[LayoutResult]]]:
    for way in (FORWARDS, BACKWARDS, BEHIND):
        if steps := [result for result in study.results if way in result.layout.roll_outs]:
            yield way.capitalize(), sorted(steps, key=lambda result: len(result.layout.portals))
    if others := [result for result in study.results if not result.layout.roll_outs]:
        yield "As in the chain file", others


def name(study: Study, portals: Sequence[str]) -> str:
    stores = [each for each in portals if each in study.chain.store_places]
    way = [each for each in portals if each not in study.chain.store_places]
    if len(stores) > 1:
        way = way if len(way) <= _NAMED else [f"{len(way):,} on the way"]
        return ", ".join([*way, counted(len(stores), "store")])
    if len(portals) <= _NAMED:
        return ", ".join(portals)
    if len(study.chain.store_places) > 1:
        return f"{portals[0]} and {len(portals) - 1:,} more"
    unbroken = any(
        each.layout.portals == portals and each.layout.roll_outs not in ((), (BEHIND,))
        for each in study.results
    )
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


def row(study: Study, result: LayoutResult, unit: float = 1) -> tuple[str, ...]:
    costs = result.missed_reads.mean, result.tags, result.portals
    return (
        name(study, result.layout.portals) + " *" * result.layout.current,
        money(result.saving.mean / unit),
        *(money(-cost / unit + 0.0) for cost in costs),
        give_or_take(result.net, unit),
        tag_price(result),
    )


def additions(study: Study, every_store: bool) -> Iterator[tuple[str, str, str]]:
    """The stores come best first. Of many, the best and the worst can stand for all."""
    stores = sorted(study.stores, key=lambda each: -each.net.mean)
    rows = [_addition(study, each) for each in stores]
    if len(rows) > _LISTED + 1 and not every_store:
        between = stores[_LISTED // 2 : -_LISTED // 2]
        paying = f"{sum(each.net.low > 0 for each in between):,} do"
        rows[_LISTED // 2 : -_LISTED // 2] = [(f"{len(between):,} more", "", paying)]
    yield from rows
    for each in study.on_the_way:
        portals, net, pays = _addition(study, each)
        yield f"then {portals}", net, pays


def _addition(study: Study, addition: Addition) -> tuple[str, str, str]:
    pays = "yes" if addition.net.low > 0 else "no" if addition.net.high < 0 else "unclear"
    return name(study, addition.portals), give_or_take(addition.net), pays


def service(study: Study) -> str:
    """Empty where customers wait and there is no express."""
    chain, best, without = study.chain, study.best.performance, study.book_stock
    where, told = f"with {_where(study, study.best)}", []
    if any(chain.unmet(product) == "lost" for product in chain.products):
        units = give_or_take(without.lost_sales), give_or_take(best.lost_sales)
        told.append(f"Sales lost a year, in units: {units[0]} with no readers, and {units[1]} {where}.")
    if chain.express:
        units = money(without.express), money(best.express)
        told.append(f"Units by express a year: {units[0]} with no readers, and {units[1]} {where}.")
    return " ".join(told)


def conclusion(study: Study) -> str:
    best, given = study.best, study.assumptions
    if all(result.saving == (0, 0, 0) for result in study.results) and not (given.loss or given.spells):
        return "With no loss and known lead times, readers change no decision: they save nothing."
    if best.net.low > 0:
        net = give_or_take(best.net)
        return f"Readers pay for themselves. Best is {_where(study, best)}: a net saving of {net} a year."
    if may_pay := [result for result in study.results if result.net.high >= 0]:
        likeliest = max(may_pay, key=lambda result: result.net.mean)
        where, net = _where(study, likeliest), give_or_take(likeliest.net)
        return f"Too close to call: the net saving of {where} is {net} a year. More --runs narrow that."
    return (
        "No layout pays for itself at these prices. Even books that knew of every move and loss at once "
        f"would save {give_or_take(study.ceiling)} a year."
    )


def _where(study: Study, result: LayoutResult) -> str:
    portals = result.layout.portals
    return f"{'a portal' if len(portals) == 1 else 'portals'} at {name(study, portals)}"


def assumed(study: Study) -> str:
    given = study.assumptions
    rates = " to ".join(dict.fromkeys(_share(pick(given.read_rates.values())) for pick in (min, max)))
    counts = f"counted every {counted(given.count_every, 'period')}" if given.count_every else "never counted"
    return (
        f"Assumed: {_share(given.loss)} of shipped units are lost, portals read {rates} of the tags, "
        f"{'each' if len(study.stores) > 1 else 'the'} store is {counts}, a tag costs {given.tag_price:,g} "
        f"and a portal {given.portal_cost:,.10g} a year.{''.join(map(_spells, given.spells))}"
    )


def _spells(spells: Spells) -> str:
    trouble = f"is {counted(spells.delay, 'period')} slower" if spells.delay else "stops"
    return f" On average, {spells.leg} {trouble} for {spells.lasting:,} periods in every {spells.every:,}."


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


def scope(study: Study) -> str:
    if study.assumptions.spells:
        gain = (
            "Readers save by showing loss before the next count does, and a spell before a store misses its "
            "trucks. They prevent neither."
        )
    elif all(is_exact(study.chain, product) for product in study.chain.products):
        gain = "Readers save only by showing loss before the next count does; --spells adds hold-ups."
    else:
        gain = (
            "Readers save by showing loss before the next count does, and which shipments have arrived; "
            "--spells adds hold-ups."
        )
    return (
        f"{gain} Tagging lists what leaves, so a portal at the outbound doors adds nothing. "
        "Counting more often is their rival: try --count-every."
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
