"""One self-contained HTML file: no script, and nothing from the network."""

from slapship.reports.page import Figure, Headline, Report, Section, Table, Text, render, write_report
from slapship.reports.plots import Bar, BarPlot, Interval, IntervalPlot, Line, LinePlot
from slapship.reports.scales import amount
