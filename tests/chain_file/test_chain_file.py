import re
from contextlib import suppress

import pytest

from streams.chain_file import load_chain
from streams.errors import InvalidInput
from tests.support.tables import APPLE, CHAIN, LAYOUT, mutations


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "chain.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_chain(path, **options)

    return load


def changed(old, new):
    assert old in CHAIN
    return CHAIN.replace(old, new, 1)


SAVED = {
    "byte-order mark": CHAIN.encode("utf-8-sig"),
    "UTF-16": CHAIN.replace("\n", "\r\n").encode("utf-16"),
    "a comment in a code page": f"# Молоко\n{CHAIN}".encode("cp1251"),
    "old Mac line ends": CHAIN.replace("\n", "\r"),
    "code fence": f"```toml\n{CHAIN}```",
    "smart quotes": re.sub(r'"(.*?)"', r"“\1”", CHAIN),
    "German quotes": re.sub(r'"(.*?)"', r"„\1“", CHAIN),
    "no-break spaces": CHAIN.replace(" = ", "\xa0=\xa0"),
    "decimal commas": re.sub(r"(\d)\.(\d)", r"\1,\2", CHAIN),
    "capital keys": re.sub(r"[a-z_]+(?= =|\]\]?\n)", lambda key: key[0].title(), CHAIN),
    "hyphens": CHAIN.replace("lead_time", "lead-time"),
    "capital values": CHAIN.replace("manual", "Manual").replace("true", "True"),
    "lower-case zone": changed("America/Chicago", "america/chicago"),
    "one reader, no list": changed('["gate"]', '"gate"'),
    "a GTIN without quotes": changed(f'"{APPLE}"', APPLE),
    "a GTIN without its zeros": changed(f'"{APPLE}"', APPLE.lstrip("0")),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_chain_file_as_people_save_it(load, way):
    assert load(SAVED[way]).dump() == load(CHAIN).dump()


def test_text_is_never_mended(load):
    name = "“A” = 1,5 # True"
    assert load(changed('"APPLE"', f'"{name}"').replace("0.1", "0,1")).products[0].id == name


def test_names_in_a_code_page(load):
    assert load(changed("plant", "Köln").encode("cp1252")).installations[0].name == "Köln"
    russian = changed("plant", "Завод")
    with pytest.raises(InvalidInput, match=r"line 18: installations.name: .* is not in UTF-8.*encoding = "):
        load(russian.encode("cp1251"))
    assert load(f'{russian}[tables]\nencoding = "cp1251"'.encode("cp1251")).installations[0].name == "Завод"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("holding = 0.1", "holdng = 0.1", "line 13: costs.holdng: unknown key; did you mean 'holding'?"),
        ("[calendar]", "[calender]", "line 1: calender: unknown key; did you mean 'calendar'?"),
        (
            "variance",
            "varience",
            "line 29: products['APPLE'].demand.varience: unknown key; did you mean 'variance'?",
        ),
        (
            'readers = ["door"]',
            "colour = 1",
            "line 24: installations['store'].colour: unknown key; the keys here are name,",
        ),
        ("3 = 0.5", "3 = 0.4", "line 7: supply.lead_time: the probabilities sum to 0.9, not 1"),
        ("lead_time = 2", "lead_time = 0", "line 10: distribution.lead_time: must be at least 1, not 0"),
        ("lead_time = 2", "lead_time = 2.5", "distribution.lead_time: must be a whole number, not 2.5"),
        ("main = true", "", "line 17: installations: there is no main installation"),
        ('"door"', '"gate"', "installations.readers: 'gate' is listed in two places"),
        (
            APPLE,
            APPLE[:-1] + "3",
            "line 28: products['APPLE'].gtin: GTIN 00614141123453 has a wrong check digit",
        ),
        ("holding = 0.1", "holding = 0", "line 13: costs.holding: must be above 0 for an ongoing product"),
        ("holding = 0.1", "holding = -1", "line 13: costs.holding: must be at least 0, not -1"),
        ("holding = 0.1", "holding = nan", "line 13: costs.holding: must be a finite number"),
        ("holding = 0.1", "holding = true", "line 13: costs.holding: cannot be true"),
        ("holding = 0.1", "holding = 1,234", "line 13: holding = 1,234: write numbers with a decimal point"),
        ("holding = 0.1", "holding = [0,1, 0,2]", "line 13: [0,1, 0,2] may hold decimal commas"),
        ("holding = 0.1", "holding =", "line 13: holding =: the value is missing"),
        ("holding = 0.1", "holding = 0.1\nholding = 0.1", "line 14: holding = 0.1: this is set twice"),
        ("holding = 0.1", "holding = 0.1\nHolding = 0.1", "costs.holding: this is set twice"),
        ('"manual"', '"by hand"', "line 4: calendar.clock: must be 'wall' or 'manual', not 'by hand'"),
        ('"manual"', "manual", "line 4: clock = manual: put text in quotes"),
        ("Chicago", "Chikago", "line 3: calendar.timezone: 'America/Chikago' is not a time zone"),
        ("2026-03-02T00:00:00", "02/03/2026", "line 2: start = 02/03/2026: write a date as 2026-03-02"),
        ("2026-03-02T00:00:00", '"02/03/2026"', "line 2: calendar.start: must be a date and time, such as"),
        ("start = 2026-03-02T00:00:00", "", "line 1: calendar.start: missing"),
        ("[[products]]", "[products]", "line 26: products: each entry needs double brackets: [[products]]"),
        (
            "main = true",
            "main = true\nmin_rssi = 'x'",
            "min_rssi: must be a number, or a table of keys and values",
        ),
        (
            "[supply]",
            "[tables]\nencoding = 'hex'\n[supply]",
            "line 7: tables.encoding: 'hex' is not an encoding",
        ),
        (
            "[supply]",
            "[tables.columns]\nquantiy = 'n'\n[supply]",
            "line 7: tables.columns.quantiy: unknown key; did you mean 'quantity'?",
        ),
        (
            "[supply]",
            "[tables.catalogue]\ngtn = 'n'\n[supply]",
            "line 7: tables.catalogue.gtn: unknown key; did you mean 'gtin'?",
        ),
    ],
)
def test_a_fault_is_named_with_its_file_line_key_and_cause(load, old, new, message):
    with pytest.raises(InvalidInput) as refusal:
        load(changed(old, new))
    first = str(refusal.value).splitlines()[0]
    assert "chain.toml" in first
    assert message in first


def test_all_faults_are_reported_together_up_to_a_few(load):
    with pytest.raises(InvalidInput) as refusal:
        load(CHAIN + "".join(f"key{number} = 1\n" for number in range(8)))
    assert len(lines := str(refusal.value).splitlines()) == 6
    assert lines[-1] == "and 3 more"


@pytest.mark.parametrize(
    "line",
    ['url = "mqtt://me:hunter2@host', "password = hunter2", 'password = "hunter2"', 'session = "hunter2"'],
)
def test_a_password_is_not_repeated(load, line):
    with pytest.raises(InvalidInput) as refusal:
        load(f'{CHAIN}[[connections]]\nkind = "mqtt"\n{line}\n')
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "sets nothing"), (bytes(range(256)) * 9, "is not text"), ("a = " + "[" * 5000, "nested")],
)
def test_what_is_no_chain_file(load, content, cause):
    with pytest.raises(InvalidInput, match=cause):
        load(content)


def test_a_file_that_cannot_be_read(tmp_path):
    for path in (tmp_path, tmp_path / "absent.toml"):
        with pytest.raises(InvalidInput, match="cannot be read"):
            load_chain(path)


def test_only_a_backtest_can_do_without_products(load):
    layout = LAYOUT + "[policy]\nlearn = false\n"
    with pytest.raises(InvalidInput, match="products: there are none"):
        load(layout)
    assert load(layout, need_products=False).products == ()


def test_mutations_raise_only_unusable(load):
    scraps = [
        b"[",
        b"]]",
        b"{",
        b"=",
        b".",
        b",",
        "“".encode(),
        b"\\",
        b"products",
        b"forecast = 'x'\n",
        b"07:00:00",
    ]
    loaded = 0
    for mutant in mutations(CHAIN.encode(), 1000, 1, scraps):
        with suppress(InvalidInput):
            loaded += bool(load(mutant).dump())
    assert loaded > 10


@pytest.mark.parametrize(
    "value", ["1", "-1e400", "''", "[]", "[[1]]", "{}", "{a={b=1}}", "[{}]", "true", "07:00:00", "0001-01-01"]
)
def test_any_value_under_any_key_raises_only_unusable(load, value):
    keys = list(re.finditer(r"(?m)(?<== ).*$|^\[+\w+\]+$", CHAIN))
    refused = 0
    for key in keys:
        new = f"{key[0].strip('[]')} = {value}" if re.fullmatch(r"\[+\w+\]+", key[0]) else value
        try:
            load(CHAIN[: key.start()] + new + CHAIN[key.end() :]).dump()
        except InvalidInput:
            refused += 1
    assert refused > len(keys) / 2
