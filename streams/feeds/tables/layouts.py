"""Which sender's layout a sheet is in, and the options that then hold."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from schemas.tables import Layout, TableOptions, Tables
from streams.feeds.tables.headings import exact_heading
from streams.feeds.tables.rows import Sheet

_LOCALE = re.compile(r"locale\W+([a-z]{2})[-_]([a-z]{2})", re.I)


class Recognised(NamedTuple):
    name: str  # "" if the sheet is in none
    options: Layout
    usual_dates: str | None = None  # the sender's order, for a file that shows none


@cache
def known_layouts() -> dict[str, Layout]:
    text = files(__package__).joinpath("layouts.toml").read_text("utf-8")
    return {name: Layout.model_validate(each) for name, each in tomllib.loads(text).items()}


def layout_headings(tables: Tables) -> set[str]:
    layouts = (*tables.layouts.values(), *known_layouts().values())
    return {exact_heading(one) for each in layouts for either in each.headings for one in either.split("|")}


def recognise(sheet: Sheet, tables: Tables) -> Recognised:
    """The chain file's own layouts come first."""
    rows = [
        {exact_heading(cell) for cell in row.cells[:300] if cell.lstrip("(")[:1].isalpha()}
        for row in sheet.head
    ]
    general = {key: getattr(tables, key) for key in TableOptions.model_fields}
    for name in tables.layouts | known_layouts():
        known, own = _given(known_layouts().get(name)), _given(tables.layouts.get(name))
        wanted = [{*map(exact_heading, each.split("|"))} for each in (known | own).get("headings", ())]
        if wanted and any(all(either & row for either in wanted) for row in rows):
            usual = known.pop("dates", None)
            if usual and tables.dates and usual != tables.dates:  # neither can be trusted over the other
                general["dates"] = usual = None
            general["dates"] = _locales_order(sheet) or general["dates"]
            merged = _merged(general | {"installation": None, "kind": None}, known, own)
            merged["columns"] = _columns(known.get("columns", {}), tables.columns, own.get("columns", {}))
            return Recognised(name, Layout.model_construct(**merged), usual)
    return Recognised("", Layout.model_construct(**general))


def labelled(sheet: Sheet, labels: tuple[str, ...]) -> str | None:
    """The value of a setting above the header, as in "Range=[...]", "Range: ..." or two cells."""
    wanted = {*map(exact_heading, labels)}
    for row in sheet.head if wanted else ():
        for column, cell in enumerate(row.cells):
            label, _, value = re.sub("[=:]", "\0", cell, count=1).partition("\0")
            if exact_heading(label) in wanted and (value := value.strip("[] ") or row.cell(column + 1)):
                return value
    return None


def _locales_order(sheet: Sheet) -> str | None:
    if locale := _LOCALE.search(" ".join(cell for row in sheet.head[:3] for cell in row.cells)):
        return "month-first" if locale[2].upper() == "US" else "day-first"
    return None


def _given(layout: Layout | None) -> dict[str, Any]:
    return {key: getattr(layout, key) for key in layout.model_fields_set} if layout else {}


def _merged(*layers: dict[str, Any]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return merged


def _columns(*layers: dict[Any, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """A later layer's headings come first, and lose the roles that earlier layers gave them."""
    columns: dict[str, tuple[str, ...]] = {}
    for layer in layers:
        taken = {exact_heading(each) for headings in layer.values() for each in headings}
        kept = {
            role: [one for one in each if exact_heading(one) not in taken] for role, each in columns.items()
        }
        columns = {role: (*layer.get(role, ()), *kept.get(role, ())) for role in (*kept, *layer)}
    return columns
