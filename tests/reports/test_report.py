import math
import re
from html.parser import HTMLParser

import pytest

from slapship.reports.page import Figure, Headline, Report, Section, Table, Text, render, write_report
from slapship.reports.plots import Bar, BarPlot, Interval, IntervalPlot, Line, LinePlot
from slapship.reports.scales import Scale, amount
from streams.errors import InvalidInput

HOSTILE = '"></style><script>alert(1)</script>'


def page_of(*blocks):
    return render(Report(HOSTILE, HOSTILE, [Section(HOSTILE, blocks)]))


def tags_in(page):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    return tags


def test_text_stays_text_and_nothing_is_fetched():
    page = page_of(
        Text(HOSTILE),
        Headline([Figure(HOSTILE, HOSTILE, HOSTILE)]),
        Table([HOSTILE], [[HOSTILE]], folded=HOSTILE),
        LinePlot(HOSTILE, [HOSTILE] * 2, [Line(HOSTILE, [1, 2])] * 2),
        BarPlot(HOSTILE, [Bar(HOSTILE, [1, 2])], [HOSTILE] * 2, lambda value: HOSTILE),
        IntervalPlot(HOSTILE, [Interval(HOSTILE, 1, 0, 2)]),
    )
    tags = tags_in(page)
    assert "script" not in dict(tags) and "&lt;script&gt;alert(1)" in page
    assert not any({"src", "href"} & attributes.keys() for _, attributes in tags)
    assert not re.search(r"url\(|@import|https?:", page)


def test_bars_stack_from_zero_both_ways():
    page = page_of(BarPlot("costs", [Bar("a", [1, -1, 2])]))
    boxes = [(each["x"], each["width"]) for tag, each in tags_in(page) if tag == "rect"]
    assert boxes == [("25.0%", "25.0%"), ("0.0%", "25.0%"), ("50.0%", "50.0%")]


def test_a_line_breaks_where_a_value_is_missing():
    plot = LinePlot("stock", "abcde", [Line("a", [0, 4, math.nan, 2, 2])])
    assert plot.path(plot.lines[0]) == "M0 100h0L25 0M75 50h0L100 50"


@pytest.mark.parametrize("values", [[], [0], [1e-12], [0.003], [-7, -2], [-1, 999], [3e17], [math.inf, 5]])
def test_a_scale_holds_zero_and_every_value_in_a_few_steps(values):
    ticks = Scale.over(values).ticks
    assert 0 in ticks and 2 <= len(ticks) <= 6
    assert all(ticks[0] <= value <= ticks[-1] for value in values if math.isfinite(value))


def test_amounts():
    spelled = [amount(value) for value in (0, -1e-9, 0.1234, 99.99, -1234567.8)]
    assert spelled == ["0", "0", "0.123", "100", "-1,234,568"]


def test_a_report_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InvalidInput, match="cannot write the report"):
        write_report(Report("", "", []), tmp_path)
