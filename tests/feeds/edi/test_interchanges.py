"""Separators, envelopes, and files that are damaged."""

import gzip
import io
import random
import re
import tracemalloc

import pytest

from streams.feeds.decode import decode
from streams.feeds.decoded import BadFeed, Origin, TooLarge
from streams.feeds.edi import decode_edi
from streams.ingest.upload_chunks import cut
from tests.feeds.edi.test_ship_notice import item, label, notice
from tests.support.books import chain
from tests.support.edi import CASE, EAN, UPC, Told, edifact, x12
from tests.support.feeds import ingest

ACTIVITY = (
    f"XQ*H*20260302*20260308~N1*RL*Café*92*3~LIN**UP*{UPC}*VN*P0~PO4*6~ZA*QS*9*EA*006*20260308~"
    "SDQ*EA*92*11*6.0*12*3~ZA*QU*1*CA~DTM*090*20260303*1200~ZA*QA*30*EA"
)
SALES = (
    f"BGM+73E+R1+9'DTM+356:2026030220260308:718'NAD+BY+4++Café'LOC+162+11'LIN+1++{EAN}:EN'PIA+1+P0:SA'"
    "QTY+153:6.0'DTM+356:202610:616'QTY+210:1:CT"
)
STOCK = (
    f"BGM+35+R2+9'DTM+366:202603020700:203'NAD+GY+4'LIN+1++{EAN}:EN'QTY+59:6'QTY+145:9'QTY+145:5'INV++1'"
    "LOC+14+A'QTY+145:4'GIN+BX+L1'LOC+14+B'DTM+366:202603020700?+01:303"
)
X12, EDIFACT = x12(ACTIVITY), edifact(SALES)
NOTICE = notice(
    f"DTM*011*20260301~HL*2*1*T~{label(1)}~HL*3*2*I~{item(12)}~PO4*6~HL*4*3*P~{label(2)}~{label(3)}~"
    f"HL*5*2*P~MAN*UC*{CASE}~{item(1)}~{item(2)}"
)
SAMPLES = [X12, EDIFACT, NOTICE, edifact(STOCK, kind="INVRPT")]


def separated(text, old, new):
    return text.translate(str.maketrans(old, new))


SAVED = {
    "lines": lambda text, end: text.replace(end, f"{end}\r\n"),
    "indented": lambda text, end: "\n\n" + text.replace(end, f"{end}\n  "),
    "line feeds": lambda text, end: text.replace(end, "\n"),
    "crlf": lambda text, end: text.replace(end, "\r\n"),
    "cr": lambda text, end: text.replace(end, "\r"),
    "no last terminator": lambda text, _: text[:-1],
    "padded": lambda text, _: text + "  \0\0\x1a",
    "unpadded": lambda text, _: re.sub(r" +\*", "*", text),
    "wrapped": lambda text, _: "\n".join(re.findall(".{1,80}", text)),
    "wrapped at the end of ISA": lambda text, _: "\n".join(re.findall(".{1,35}", text)),
    "other marks": lambda text, _: separated(text, "*~>+:'?", "|!^=;#\\"),
    "control marks": lambda text, _: separated(text, "*~>+:'", "\x1d\x1c\x1f\x1d\x1f\x1c"),
    "decimal comma": lambda text, _: text.replace(".", ","),
    "no UNA": lambda text, _: text.removeprefix("UNA:+.? '"),
    "no UNA, lines": lambda text, end: text.removeprefix("UNA:+.? '").replace(end, "\n"),
    "set B": lambda text, _: separated(text.removeprefix("UNA:+.? '"), "+:'", "\x1d\x1f\x1c"),
    "lower case": lambda text, _: text.lower().replace("p0", "P0"),
    "bom": lambda text, _: text.encode("utf-8-sig"),
    "utf-16": lambda text, _: text.encode("utf-16"),
    "latin-1": lambda text, _: text.encode("latin-1"),
    "a terminator past ASCII": lambda text, end: (
        text.replace("é", "e").replace(end, "\x85").encode("latin-1")
    ),
    "gzip": lambda text, _: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_file_means_the_same_however_it_is_written(saved):
    for text in (X12, EDIFACT, NOTICE):
        events = Told(text).events
        assert events and Told(SAVED[saved](text, text[-1])).events == events


def test_each_interchange_of_a_file_has_its_own_separators():
    other = separated(x12(ACTIVITY, sender="RIVAL"), "*~", "|\n")
    parts = X12, other, edifact(STOCK, kind="INVRPT")
    assert len(Told("".join(parts)).events) == sum(len(Told(part).events) for part in parts)


def test_edifact_may_have_groups_or_no_envelope():
    message = EDIFACT[EDIFACT.index("UNH") : EDIFACT.index("UNZ")]
    grouped = EDIFACT.replace(message, f"UNG+SLSRPT+A+B+260310:0200+3+UN+D:96A'{message}UNE+1+3'")
    assert Told(grouped).of("sale") == Told(message).of("sale") == Told(EDIFACT).of("sale")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (x12("BEG*00*SA*1", kind="850"), "X12 850 is not supported"),
        (edifact("BGM+220+1+9", kind="ORDERS"), "EDIFACT ORDERS is not supported"),
        (x12(ACTIVITY, usage="T"), "marked as a test"),
        (edifact(SALES, test="++++++1"), "marked as a test"),
    ],
)
def test_another_message_or_a_test_is_named_and_the_rest_counts(text, cause):
    told = Told(text + X12)
    assert told.events == Told(X12).events
    assert [each.startswith("unsupported") and cause in each for each in told.rejects] == [True]


@pytest.mark.parametrize("text", SAMPLES)
def test_a_file_that_is_cut_off_anywhere_is_refused(text):
    for size in range(10, len(text) - 1):
        with pytest.raises(BadFeed, match=r"segment \d|no message"):
            next(decode(text[:size].encode(), Origin("file")))


@pytest.mark.parametrize("text", SAMPLES)
def test_a_file_that_has_lost_or_repeats_any_segment_is_refused(text):
    segments = re.findall(f"[^{text[-1]}]+.", text.removeprefix("UNA:+.? '"))
    for at in range(1, len(segments)):
        for damaged in (segments[:at] + segments[at + 1 :], segments[: at + 1] + segments[at:]):
            with pytest.raises(BadFeed, match=r"segment \d"):
                Told("".join(damaged))


def test_a_refusal_shows_no_password():
    with pytest.raises(BadFeed, match="cut off") as refusal:
        Told(X12.replace(" " * 10, "SECRET1234")[: X12.index("IEA")])
    assert "SECRET" not in str(refusal.value)


def test_a_segment_without_an_end_is_too_large():
    with pytest.raises(TooLarge, match="segment 3"):
        Told(X12[: X12.index("ST*")] + "ST*" + "8" * 2**21)


def test_a_table_that_starts_like_an_interchange_stays_a_table():
    for heading in ("UNA", "ISA", "UNB"):
        assert ingest(f"{heading},date,product,sold\n1,2026-03-02,APPLE,3\n".encode()).counts[
            "sale", "accepted"
        ]


def long_report(stores):
    lines = (f"SDQ*EA*92*{number}*1" for number in range(stores))
    return x12("~".join(["XQ*H*20260302", *(f"LIN**UP*{UPC}~ZA*QS~{line}" for line in lines)])).encode()


def test_no_chunk_of_a_long_file_is_sent_before_its_end_proves_sound():
    data = long_report(4000)
    assert len(list(cut(io.BytesIO(data), Origin("file")))) > 1
    with pytest.raises(BadFeed, match="cut off"):
        next(cut(io.BytesIO(data[: data.index(b"IEA")]), Origin("file")))


def test_memory_does_not_grow_with_a_report(monkeypatch):
    monkeypatch.setattr("streams.feeds.edi.reading._BATCH", 100)
    monkeypatch.setattr("streams.feeds.edi.report._MOST_STORES", 100)
    monkeypatch.setattr("streams.feeds.edi.segments._BLOCK", 1000)

    def peak(stores):
        stream = io.BytesIO(long_report(stores))
        tracemalloc.start()
        try:
            assert sum(1 for _ in decode_edi(stream, Origin("file"))) > 500
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # A table or cache of the whole process may grow in one run, but not in each.
    limit = peak(500) + 30_000
    assert any(peak(2000) < limit for _ in range(4))


ODD = [
    "",
    "0",
    "-1",
    "1.5",
    "9" * 19,
    "9" * 300,
    "00010101",
    "22001231",
    "2400",
    "é",
    "\0",
    "?",
    " ",
    "\udcff",
]


def mutated(text, chance):
    """Most changes keep the envelopes sound, so that they reach the messages' readers."""
    segments = text.split(text[-1])
    values = re.findall(r"\w+", "".join(SAMPLES))
    for _ in range(chance.randint(1, 4)):
        at, other = (chance.randrange(3, len(segments) - 3) for _ in range(2))
        if (kind := chance.random()) < 0.2:
            segments[at] = segments[other]
        elif kind < 0.4:
            segments.insert(other, segments.pop(at))
        else:
            parts = re.split(r"([*+:])", segments[at := at if kind < 0.95 else chance.randrange(3)])
            parts[chance.randrange(len(parts))] = chance.choice(chance.choice([ODD, values]))
            segments[at] = "".join(parts)
    return text[-1].join(segments).encode(errors="surrogateescape")


def fuzz(seed, rounds):
    """Gives the number of files that were read."""
    chance, chains, read = random.Random(seed), [None, chain()], 0
    for _ in range(rounds):
        data = mutated(chance.choice(SAMPLES), chance)
        try:
            told = Told(data, chance.choice(chains), totals=chance.random() < 0.5)
        except BadFeed:
            continue
        assert {*Told(data + data).events} == {*Told(data).events}, data
        read += bool(told.events)
    return read


def test_a_damaged_file_is_read_or_refused_and_counts_once_if_it_comes_twice():
    assert fuzz(seed=1, rounds=400) > 50
