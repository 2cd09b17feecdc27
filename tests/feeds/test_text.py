import io

import pytest

from streams.feeds.text import UNREADABLE, as_utf8, text_of

WORDS = "product,Größe,crème brûlée,São João,5 €\r\n"


class Dribble(io.RawIOBase):
    """A pipe that gives one byte at a time."""

    def __init__(self, data):
        self.rest = io.BytesIO(data)

    def read(self, size=-1):
        return self.rest.read(1)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_usual_encoding_gives_the_same_text(encoding):
    assert text_of(WORDS.encode(encoding)) == WORDS
    assert as_utf8(Dribble(WORDS.encode(encoding))).read() == WORDS.encode()


@pytest.mark.parametrize(
    ("words", "page"),
    [("Молоко и хлеб", "cp1251"), ("牛奶面包", "gbk"), ("ミルク表", "cp932"), ("Łódź", "cp1250")],
)
def test_another_script_is_marked_unless_its_code_page_is_named(words, page):
    data = f"id,{words}\n".encode(page)
    assert UNREADABLE in text_of(data)
    assert text_of(data, page) == f"id,{words}\n"


def test_a_named_code_page_leaves_unicode_files_alone():
    assert text_of("Молоко".encode(), "cp1251") == text_of("Молоко".encode("utf-16"), "cp1251") == "Молоко"


def test_a_stray_byte_in_utf8_spoils_nothing_else():
    assert text_of("Zoë, café".encode().replace("ë".encode(), b"\xeb")) == "Zoë, café"


@pytest.mark.parametrize("before", range(65_533, 65_538))
def test_a_character_may_straddle_two_blocks(before):
    text = "\n" * before + "Молоко\n"
    assert text_of(text.encode(), "cp1251") == text_of(text.encode("cp1251"), "cp1251") == text
