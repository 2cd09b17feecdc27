import json
import re

import pytest

from schemas.calendar import Calendar
from schemas.chain import Chain, Installation, PolicySettings
from schemas.errors import keys_of
from schemas.products import Costs, Demand, Lane, Product
from schemas.tables import Tables
from streams.chain_file import load_chain
from streams.chain_file.catalogue_headings import FIELDS
from tests.support.machine import ROOT, slapship


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def unmentioned(keys, text):
    code = " ".join(re.findall(r"```.*?```|`[^`]*`", text, re.S))
    return set(keys) - set(re.findall(r"\w+", code))


def test_the_examples_goods_move_as_its_decisions_say():
    files = (ROOT / "examples" / name for name in ("chain.toml", "events.jsonl", "sales.csv"))
    done = slapship("replay", *files, "--json")
    decisions = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(decisions) == 3 * 6
    assert sum(each["ship"] for each in decisions) > 0 < sum(each["order"] for each in decisions)
    assert [each for each in decisions if each["position"]["to_ship"] or each.get("alerts")] == []
    assert "set aside" not in done.stderr


@pytest.mark.parametrize(
    "model", [Chain, Calendar, PolicySettings, Lane, Costs, Installation, Product, Demand]
)
def test_every_key_of_the_chain_file_is_documented(model):
    assert unmentioned(keys_of(model), page("chain-file.md")) == set()


def test_every_table_option_and_catalogue_column_is_documented():
    pages = "".join(map(page, ("spreadsheets.md", "reports.md", "edi.md", "stores.md")))
    assert unmentioned(Tables.model_fields, pages) == set()
    assert unmentioned(FIELDS, page("chain-file.md")) == set()


def test_the_documented_chain_file_and_catalogue_load(tmp_path):
    chain, catalogue = (
        re.search(f"```{kind}\n(.*?)```", page("chain-file.md"), re.S)[1] for kind in ("toml", "csv")
    )
    (tmp_path / "products.csv").write_text(catalogue)
    for text, count in ((chain, 1), ('products = "products.csv"\n' + chain.partition("[[products]]")[0], 2)):
        (tmp_path / "chain.toml").write_text(text)
        assert len(load_chain(tmp_path / "chain.toml").products) == count
