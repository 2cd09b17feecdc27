"""A backtest as an HTML report."""

import math

import numpy as np

from slapship.backtest import output
from slapship.backtest.loop import Backtest
from slapship.backtest.output import COST_NAMES, POLICIES, percent
from slapship.reports.page import Block, Figure, Headline, Report, Section, Table, Text
from slapship.reports.plots import AMBER, BLUE, GREEN, GREY, PURPLE, RED, Bar, BarPlot, Line, LinePlot
from slapship.reports.scales import amount
from streams.arrays import Array

_COST_COLOURS = BLUE, AMBER, GREEN, GREY, PURPLE, RED
_MOST_POINTS = 200  # in a line; longer histories are averaged
_BEST, _WORST = 8, 4  # products in the plot of savings


def report(test: Backtest, chain_name: str, sales_name: str) -> Report:
    subtitle = f"{sales_name} on {chain_name}. {output.scope(test)}."
    sections = [_summary(test), _over_time(test), *_forecasts(test), _products(test), _method(test)]
    return Report("Backtest: Slapship and a textbook rule", subtitle, sections)


def _summary(test: Backtest) -> Section:
    ours, tuned, kinds, ratio = test.ours, test.tuned, output.charged(test), test.ratio(test.tuned)
    figures = [
        Figure(amount(ours.cost()), "Total cost", f"tuned rule {amount(tuned.cost())}"),
        Figure("-" if ratio is None else f"{ratio:.3f}", "Cost over the tuned rule's", "below 1 is a saving"),
        Figure(percent(ours.fill_rate()), "Fill rate", f"tuned rule {percent(tuned.fill_rate())}"),
        Figure(amount(ours.stock()), "Average stock", f"tuned rule {amount(tuned.stock())}"),
    ]
    bars = [
        Bar(policy, score.costs[kinds].sum(axis=1).tolist())
        for policy, score in zip(POLICIES, test.scores, strict=True)
    ]
    colours = [_COST_COLOURS[kind] for kind in kinds]
    blocks: list[Block] = [
        Headline(figures),
        Text(output.conclusion(test)),
        *(Text(f"Note: {warning}.", warning=True) for warning in output.warnings(test)),
        BarPlot("What the cost is made of", bars, [COST_NAMES[kind] for kind in kinds], colours=colours),
        Table(("", *POLICIES), output.rows(test, indent="\N{EN SPACE}")),
    ]
    return Section("", blocks + [Text(output.probably_lost(test))] * output.loses_sales(test))


def _forecasts(test: Backtest) -> list[Section]:
    rows = output.forecast_rows(test)
    meaning = "Error adds up each miss, whatever its sign. A bias above 0 is a forecast that was too high."
    blocks: list[Block] = [
        Text(f"{output.forecast_scope(test)} {meaning}"),
        Table(("", "Error", "Bias"), rows),
    ]
    return [Section("Forecasts", blocks)] if rows else []


def _over_time(test: Backtest) -> Section:
    costed, calendar, scores = test.scenario.costed, test.scenario.chain.calendar, test.scores
    width = math.ceil(len(costed) / _MOST_POINTS)
    width = width if width == 1 or calendar.period.days > 1 else 7 * math.ceil(width / 7)  # whole weeks
    starts = np.arange(0, len(costed), width)
    ends = np.append(starts[1:], len(costed))
    labels = [calendar.date_of(costed[end - 1]).isoformat() for end in ends]

    def plot(title: str, values: list[Array]) -> LinePlot:
        lines = zip(POLICIES, values, strict=True)
        return LinePlot(title, labels, [Line(policy, each.tolist()) for policy, each in lines])

    def averaged(values: list[float]) -> Array:
        return np.add.reduceat(values, starts) / (ends - starts)

    over = f", averaged over {width} periods" if width > 1 else ""
    short = "short" if output.loses_sales(test) else "backlogged"
    plots = [
        plot("Cost so far", [np.cumsum(score.cost_by_period)[ends - 1] for score in scores]),
        plot(f"Units at main and in the store{over}", [averaged(score.stock_by_period) for score in scores]),
        plot(f"Units {short}{over}", [averaged(score.short_by_period) for score in scores]),
    ]
    return Section("Over time", plots)


def _products(test: Backtest) -> Section:
    names, ours, tuned = [each.id for each in test.scenario.chain.products], test.ours, test.tuned
    savings = (tuned.costs - ours.costs).sum(axis=0)
    ranked = np.argsort(-savings, kind="stable").tolist()
    shown = ranked if len(ranked) <= _BEST + _WORST else ranked[:_BEST] + ranked[-_WORST:]
    rows = [
        [names[index], amount(ours.demanded[index]), amount(savings[index])]
        + [amount(score.cost(index)) for score in (ours, tuned)]
        + [percent(score.fill_rate(index)) for score in (ours, tuned)]
        + [amount(score.stock(index)) for score in (ours, tuned)]
        for index in ranked
    ]
    columns = ["Product", "Demand", "Saving"]
    columns += [f"{what}{whose}" for what in ("Cost", "Fill rate", "Stock") for whose in ("", ", tuned rule")]
    cheaper, dearer = (savings > 1e-9).sum(), (savings < -1e-9).sum()
    title = "Saving by product" + (f": the best {_BEST} and the worst {_WORST}" if shown != ranked else "")
    return Section(
        "By product",
        [
            Text(
                f"Slapship cost less than the tuned rule for {cheaper:,} of {len(names):,} products, "
                f"and more for {dearer:,}."
            ),
            BarPlot(title, [Bar(names[index], [savings[index]]) for index in shown]),
            Table(columns, rows, folded="Every product"),
        ],
    )


def _method(test: Backtest) -> Section:
    scenario = test.scenario
    return Section(
        "Method",
        [
            Text(
                f"The first {scenario.history:,} periods were only learned from. The chain then started "
                f"empty, and costs count after {scenario.warm_up:,} more. In each period a policy ships and "
                "orders on what it has seen so far, goods move, the table's sales are demanded, and the "
                "chain file's costs are charged, without discounting. All policies met the same lead times."
            ),
            Text(output.TEXTBOOK),
            Text(output.tuning(test)),
            Text(
                "Sales are taken as demand, though the real store may have been empty at times. Demand that "
                "finds no stock waits or is lost, as the chain file says. The fill rate is the share that "
                "was served in its own period. No goods go missing or are miscounted here: the command "
                "slapship value shows what that costs."
            ),
        ],
    )
