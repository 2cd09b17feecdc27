"""A study as a page with plots."""

from slapship.reports.page import Figure, Headline, Report, Section, Table, Text
from slapship.reports.plots import Bar, BarPlot, Interval, IntervalPlot, Line, LinePlot
from slapship.value import words
from slapship.value.study import Study

_METHOD = (
    "Every layout meets the same demand, lead times and losses, drawn as the chain file says, and Slapship's "
    "own ledger and policy decide each period, on the plain books. The costs are the chain file's, "
    "not discounted.",
    "With no readers, the books take each shipment to arrive whole, and only a count of the store shows "
    "loss. With tags, the tagging station lists each shipment's tags as it leaves; the tag price must cover "
    "that. A tag that no later portal reads is "
    "written off once it is overdue, allowing for the portals' read rates.",
    "With spells, a store with no portal books each delivery by its note on the day that it comes, and every "
    "layout learns the lanes from what it sees.",
    "Goods-in at the main installation is checked by hand in every layout, so portals before it are left "
    "out. Counts are exact and free. Loss is spread evenly over the way to the store.",
    "Not valued: teaching lead times, warning of stock-outs, labour saved, theft deterred and loss inside "
    "the store. The intervals cover the luck of the simulation, not errors in the assumptions.",
)


def report(study: Study, source: str) -> Report:
    method = [Text(words.method(study)), *map(Text, _METHOD)]
    each_portal = Table(words.ADDITION_COLUMNS, [*words.additions(study, every_store=True)])
    additions = Section(words.ADDITIONS, [each_portal])
    return Report(
        "What readers are worth",
        f"{source}: money is per year, in the chain file's currency",
        [
            _summary(study),
            *_roll_outs(study),
            additions,
            _causes(study),
            Section("Method and limits", method),
        ],
    )


def _summary(study: Study) -> Section:
    best, without = study.best, study.book_stock
    price, _, margin = words.tag_price(best).partition(" ")
    figures = [
        Figure(
            words.money(best.net.mean),
            f"net saving at best: {words.name(study, best.layout.portals)}",
            f"{words.money(best.net.low)} to {words.money(best.net.high)}",
        ),
        Figure(price, "break-even tag price", margin or "even free tags would not pay"),
        Figure(
            f"{best.performance.fill_rate:.1%}",
            "of demand met at once",
            f"{without.fill_rate:.1%} with no readers",
        ),
        Figure(
            words.money(study.ceiling.mean),
            "saving with true books",
            f"out of costs of {words.money(without.cost.mean)}",
        ),
    ]
    notes = [Text(warning, warning=True) for warning in words.warnings(study)]
    finding = f"{words.conclusion(study)} {words.service(study)}".strip()
    return Section("", [Text(finding), Headline(figures), Text(words.assumed(study)), *notes])


def _roll_outs(study: Study) -> list[Section]:
    sections = []
    for title, results in words.roll_outs(study):
        intervals = [Interval(words.name(study, result.layout.portals), *result.net) for result in results]
        plot = IntervalPlot("Net saving, with its 95% confidence interval", intervals, words.money)
        table = Table(words.COLUMNS, [words.row(study, result) for result in results])
        marked = [Text(words.MARKED)] * any(each.layout.current for each in results)
        sections.append(Section(title, [plot, table, *marked]))
    return sections


def _causes(study: Study) -> Section:
    fullest = max(study.results, key=lambda result: len(result.layout.portals))
    lines = [
        Line("No readers", study.book_stock.phantoms.tolist()),
        Line("Portals everywhere", fullest.performance.phantoms.tolist()),
    ]
    periods = [f"period {period}" for period in range(study.assumptions.periods)]
    bars = [
        Bar(
            words.name(study, each.layout.portals),
            (each.saving.mean, -each.missed_reads.mean, -each.tags, -each.portals),
        )
        for each in study.results
    ]
    return Section(
        "Where the saving comes from",
        [
            Text(words.scope(study)),
            LinePlot("Units on the books that do not exist, averaged over the runs", periods, lines),
            BarPlot("The saving, and what readers cost", bars, words.COLUMNS[1:5], words.money),
        ],
    )
