"""The rules can be found from their doc, and stepped through as plain Python."""

import os
import re
import subprocess
import sys

import pytest

from streams.ledger.rows import Tag
from streams.ledger.rules import tag_states
from tests.support.machine import ROOT

RULES = ROOT / "streams/ledger/rules"


def test_each_file_of_rules_has_the_number_that_the_doc_gives_it():
    doc = (ROOT / "docs/ledger.md").read_text()
    rows = re.findall(r"^\| \[(\d+)\. .*\| (.*) \|$", doc, re.MULTILINE)
    documented = {name: number for number, code in rows for name in re.findall(r"`(.*?)`", code)}
    files = (path for path in RULES.glob("*.py") if path.name != "__init__.py")
    assert documented == {path.name: re.match(r'"""Rule (\d+)', path.read_text())[1] for path in files}
    assert re.findall(r"^## (\d+)\. ", doc, re.MULTILINE) == [number for number, _ in rows]


def test_a_tag_cannot_change_in_a_way_that_the_table_does_not_list():
    tag = Tag.table(1)[0]
    for event in (tag_states.READ, tag_states.CHECKED_OUT):
        tag_states.change(tag, event)
    assert tag.state == tag_states.SOLD
    with pytest.raises(AssertionError, match="TRANSITIONS"):
        tag_states.change(tag, tag_states.OVERDUE)


def test_a_debugger_stops_where_a_tag_goes_missing(tmp_path):
    story = tmp_path / "story.py"
    story.write_text(
        "from tests.support.books import count, read, told\n"
        "told(read(0.1, 'store', 1), read(0.2, 'store', 2), count(0.5, 'store', 1)).decide(1)\n"
    )
    lines = (RULES / "counts.py").read_text().splitlines()
    line = max(number for number, text in enumerate(lines, 1) if "change(tag, NOT_COUNTED)" in text)
    done = subprocess.run(
        [sys.executable, "-m", "pdb", story],
        input=f"break {RULES / 'counts.py'}:{line}\ncontinue\np tag\np book.places[place]\nquit\n",
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert re.search(r"Tag\(key=\d+, .*units=1, .*place=4, .*state=1", done.stdout), done.stdout + done.stderr
    assert "PlaceStock(units=2, tagged=1," in done.stdout
