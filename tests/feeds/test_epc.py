import base64
import csv
import random
import string
from urllib.parse import quote

import epcpy
import pytest
from epcpy.epc_schemes.grai import GRAI, GRAIFilterValue
from epcpy.epc_schemes.sgtin import SGTIN, SGTINFilterValue
from epcpy.epc_schemes.sscc import SSCC, SSCCFilterValue

from streams.feeds.epc import BadEpc, clean_epc, gtin_of, location_of, parse_epc
from streams.records import sgtin_key
from tests.support.machine import shared

HEX = "3074257BF7194E4000001A85"
GTIN = "80614141123458"
SUPPORTED = ("sgtin", "sscc", "grai", "gid", "usdod")


def bits(*fields):
    """Fields of (value, width), zero-filled to a whole 16-bit word."""
    binary = "".join(f"{value:0{width}b}" for value, width in fields)
    binary += "0" * (-len(binary) % 16)
    return f"{int(binary, 2):0{len(binary) // 4}X}"


def sgtin_plus(encoding, length, *serial, flag=0):
    return bits((0xF7, 8), (flag, 1), (1, 3), (int(GTIN, 16), 56), (encoding, 3), (length, 5), *serial)


def ascii7(text):
    return [(ord(letter), 7) for letter in text]


@pytest.mark.parametrize(
    "spelling",
    [
        HEX,
        HEX.lower(),
        f" 0x{HEX}\t",
        "3074 257B F719 4E40 0000 1A85",
        "30:74:25:7b:f7:19:4e:40:00:00:1a:85",
        "3074-257B-F719-4E40-0000-1A85",
        f"b'{HEX.lower()}'",
        f'"{HEX}"',
        f'="{HEX}"',
        f"'{HEX}",
        HEX.lower().encode().hex(),
        f"b'{HEX.encode().hex()}'",
        base64.urlsafe_b64encode(bytes.fromhex(HEX)).decode(),
        base64.b64encode(bytes.fromhex(HEX)).decode(),
        "3034257BF7194E4000001A85",  # another filter
        bits((0x36, 8), (3, 3), (5, 3), (614141, 24), (812345, 20), *ascii7("6789"), (0, 112)),
        sgtin_plus(0, 4, (6789, 14)),
        sgtin_plus(4, 4, *ascii7("6789")),
        bits((0xFB, 8), (1, 4), (4, 4), (0x2CDE, 16), (int(GTIN, 16), 56), (0, 3), (4, 5), (6789, 14)),
        "urn:epc:id:sgtin:0614141.812345.6789",
        "URN:EPC:ID:SGTIN:0614141.812345.6789",
        "urn:epc:id:sgtin:06141411.82345.6789",  # another length of company prefix
        "urn:epc:tag:sgtin-96:3.0614141.812345.6789",
        f"urn:epc:raw:96.x{HEX}",
        f"https://id.gs1.org/01/{GTIN}/21/6789",
        f"http://example.com/shop/items/01/{GTIN}/10/LOT7/21/6789/?17=260630#top",
        f"https://example.com/00/01/{GTIN}/21/6789",
        f"https://id.gs1.org/gtin/{GTIN}/ser/6789",
        f"(01){GTIN}(21)6789",
    ],
)
def test_all_spellings_of_one_tag_are_one_tag(spelling):
    tag = parse_epc(spelling)
    assert (tag.scheme, tag.gtin, tag.serial, tag.key) == ("sgtin", GTIN, "6789", sgtin_key(GTIN, "6789"))
    assert parse_epc(tag.uri).key == parse_epc(clean_epc(spelling)).key == tag.key


@pytest.mark.parametrize(
    "spellings",
    [
        (
            "3154257BF4499602D2000000",
            "urn:epc:id:sscc:0614141.1234567890",
            "https://id.gs1.org/00/106141412345678908",
            "(00)106141412345678908",
            "F90106141412345678908000",
        ),
        (
            "33B4257BF40C0E4000000190",
            "urn:epc:id:grai:0614141.12345.400",
            "https://id.gs1.org/8003/00614141123452400",
            bits((0xF1, 8), (0, 4), (0x614141123452, 56), (0, 3), (3, 5), (400, 10)),
        ),
        ("3300393243FF740000000000", "urn:epc:id:grai:061414113245..0", "urn:epc:id:grai:061414113245.0.0"),
        ("355AB1C60003039000000190", "urn:epc:id:gid:95100000.12345.400"),
        ("2F1203253313934000000000", "urn:epc:id:usdod:2S194.0", "urn:epc:id:usdod: 2S194.0"),
    ],
)
def test_all_spellings_of_a_container_are_one_tag(spellings):
    tags = [parse_epc(spelling) for spelling in spellings]
    assert len({tag.key for tag in tags}) == 1
    assert tags[0].uri == spellings[1]
    assert tags[0].key and tags[0].gtin is None


@pytest.mark.parametrize(
    ("digits", "serial"),
    [
        (sgtin_plus(0, 5, (42, 17)), "00042"),
        (sgtin_plus(1, 3, (0x0AF, 12)), "0AF"),
        (sgtin_plus(2, 3, (0x0AF, 12)), "0af"),
        (sgtin_plus(3, 3, (0, 6), (62, 6), (27, 6)), "A-b"),
        (sgtin_plus(4, 3, *ascii7("a/%")), "a/%"),
        (sgtin_plus(5, 4, (1600 * 1 + 40 * 27 + 31 + 1, 16), (1600 * 26 + 1, 16)), "A-1Z"),
        (sgtin_plus(0, 1, (7, 4), (0xABCD, 16), flag=1), "7"),
    ],
)
def test_sgtin_plus_reads_each_encoding_of_the_serial(digits, serial):
    tag = parse_epc(digits)
    assert (tag.gtin, tag.serial) == (GTIN, serial)
    assert parse_epc(tag.uri) == tag


def test_a_serial_with_leading_zeros_is_another_tag():
    assert parse_epc("urn:epc:id:sgtin:0614141.812345.06789").key != parse_epc(HEX).key


def test_a_check_digit_can_be_zero():
    assert parse_epc("3036142C8C008F8000053244").gtin == "08719139005740"


def test_base64url_keeps_its_dashes_and_underscores():
    assert clean_epc("MHQle_cZTkAAA-__") == "3074257BF7194E400003EFFF"


@pytest.mark.parametrize(
    "text",
    [
        "3000E2009A9040060AF000000372",  # a PC word glued to a foreign tag
        "4453490063370A451349BB6E",
        "E2806995000050182224501D",
        "000000000000000000000343",
        HEX + "0000",
        HEX[:20],
        "307C257BF7194E4000001A85",  # partition 7
        "3017FFFFFF194E4000001A85",  # a company prefix too large for its digits
        "3154257BF4499602D2000001",  # an SSCC ends in zeros
        sgtin_plus(6, 1, (1, 8)),
        sgtin_plus(0, 1, (7, 4), (0xABCD, 16)),  # more data, but no flag for it
        sgtin_plus(0, 4, (6789, 14)).replace(GTIN, GTIN[:-1] + "7"),
        "epc_85",
    ],
)
def test_any_other_tag_is_foreign(text):
    assert parse_epc(text)[:2] == ("foreign", 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3.07426E+23", "spreadsheet"),
        ("3,07426E+23", "spreadsheet"),
        ("3.07426e23", "spreadsheet"),
        ("343", "spreadsheet"),
        ("3431", "spreadsheet"),
        ("3000" + HEX, "PC word"),
        (HEX[:-1], "23 hex digits"),
        ("AB" * 100, "at most"),
        ("", "expected hex"),
        ("not an epc", "expected hex"),
        ("３０７４", "expected hex"),
        ("urn:epc:id:sgtin:0614141.81234.6789", "13 digits"),
        ("urn:epc:id:sgtin:0614141.812345", "company.item.serial"),
        ("urn:epc:id:sgtin:0614141.812345." + "1" * 21, "serial"),
        ("urn:epc:idpat:sgtin:0614141.812345.*", "not one tag"),
        (f"https://id.gs1.org/01/{GTIN}/10/LOT", "not one tag"),
        (f"https://id.gs1.org/01/{GTIN}/21/a/b", "%2F"),
        ("https://id.gs1.org/01/80614141123457/21/1", "check digit"),
    ],
)
def test_what_is_no_epc_is_refused_with_the_cause(text, cause):
    with pytest.raises(BadEpc, match=cause):
        parse_epc(text)


@pytest.mark.parametrize(
    "text",
    [
        "00614141123452",
        "614141123452",
        "0614141123452",
        "614141123452.0",
        "0 614141 123452",
        "urn:epc:idpat:sgtin:0614141.012345.*",
        "urn:epc:class:lgtin:0614141.012345.LOT.7",
        "urn:epc:id:sgtin:0614141.012345.9",
        "https://id.gs1.org/01/00614141123452",
        "https://example.com/01/614141123452/10/998877",
        "(01)00614141123452",
    ],
)
def test_all_spellings_of_a_gtin(text):
    assert gtin_of(text) == "00614141123452"


@pytest.mark.parametrize("text", ["APPLE", "614141123453", "6.14141E+11", "urn:epc:idpat:sgtin:0614141.*.*"])
def test_what_is_no_gtin(text):
    assert gtin_of(text) is None


def test_a_location_is_the_same_as_urn_and_as_link():
    door, site = "urn:epc:id:sgln:0614141.00002.3", "urn:epc:id:sgln:0614141.00002.0"
    assert location_of(door) == location_of("https://id.gs1.org/414/0614141000029/254/3")
    assert location_of(site) == location_of("https://id.gs1.org/414/0614141000029") != location_of(door)


def test_tags_that_epcpy_encodes_decode_to_its_uri_and_gtin():
    chance = random.Random(1)
    for _ in range(500):
        digits, cut = "".join(chance.choices(string.digits, k=17)), chance.randint(6, 12)
        company, number = digits[:cut], chance.randrange(2 ** chance.randint(1, 38))
        text = "".join(chance.choices("aZ09!'()*+,-.:;=_", k=chance.randint(0, 13)))
        text += chance.choice(["x", "%2F", "%25", "%26", "%3F"])  # epcpy trips over a second escape
        for scheme, body, coding, filters in (
            (SGTIN, f"sgtin:{company}.{digits[cut:13]}.{number}", "SGTIN_96", SGTINFilterValue),
            (SGTIN, f"sgtin:{company}.{digits[cut:13]}.abcdef{text}", "SGTIN_198", SGTINFilterValue),
            (SSCC, f"sscc:{company}.{digits[cut:]}", "SSCC_96", SSCCFilterValue),
            (GRAI, f"grai:{company}.{digits[cut:12]}.{number}", "GRAI_96", GRAIFilterValue),
            (GRAI, f"grai:{company}.{digits[cut:12]}.{text}", "GRAI_170", GRAIFilterValue),
        ):
            theirs = scheme(f"urn:epc:id:{body}")
            coded = theirs.hex(
                binary_coding_scheme=scheme.BinaryCodingScheme[coding],
                filter_value=chance.choice(list(filters)),
            )
            ours = parse_epc(coded)
            assert ours.uri == theirs.epc_uri
            assert ours.gtin == (theirs.gtin() if scheme is SGTIN else None)
            assert ours.key == parse_epc(theirs.epc_uri).key


def test_random_bits_decode_as_epcpy_decodes_them_or_are_foreign():
    chance, decoded = random.Random(2), 0
    for _ in range(3000):
        digits = chance.choice(["30", "33", "35"]) + f"{chance.getrandbits(88):022X}"
        if digits.startswith("33") and int(digits[2:4], 16) & 0x1C == 0:
            continue  # a GRAI with a 12-digit prefix has four bits that must be zero, and epcpy ignores them
        ours = parse_epc(digits)
        try:
            theirs = epcpy.hex_to_tag_encodable(digits).epc_uri
        except epcpy.ConvertException:
            theirs = digits
        assert ours.uri == theirs
        decoded += ours.scheme != "foreign"
    assert 1000 < decoded < 2900


def vectors(name):
    with shared("data", "rfid", name).open() as file:
        return list(csv.DictReader(file))


def test_published_vectors():
    rows = vectors("epc-vectors.csv")
    assert len(rows) == 62
    for row in rows:
        tag, uri = parse_epc(row["hex"]), row["pure_identity_uri"]
        if uri.split(":")[3] in SUPPORTED:
            assert (tag.uri, tag.gtin or "", tag.key) == (uri, row["gtin14"], parse_epc(uri).key)
        elif ":giai:" in uri:
            assert tag == parse_epc(uri)
        else:
            assert (tag.scheme, parse_epc(uri).scheme) == ("foreign", "other")


def test_published_vectors_of_the_plus_schemes():
    rows = [row for row in vectors("epc-vectors-plus.csv") if row["scheme"] != "SGLN+"]
    assert len(rows) == 5
    for row in rows:
        tag, link = parse_epc(row["hex"]), row["digital_link_uri"]
        assert (tag.uri, tag.gtin or "", tag.key) == (link.split("?")[0], row["gtin14"], parse_epc(link).key)


@pytest.mark.parametrize(
    ("text", "serial"),
    [
        (f"01{GTIN}2177", "77"),
        (f"01{GTIN}21770011", "770011"),  # as long as the hex of a tag
        (f"01{GTIN}21abcdef", "abcdef"),
        (f"]d201{GTIN}1727063010L21\x1d21Zz", "Zz"),
        (f"1727063001{GTIN}215<GS>10L", "5"),
        (f"21X(1\x1d01{GTIN}", "X(1"),
        (f"(21)X7(17)270630(01){GTIN}", "X7"),
        (f"(01) {GTIN} (21) X7 (10) L", "X7"),
        (f"(01){GTIN}(21)a(b)c(10)L", "a(b)c"),
        (f"(01){GTIN}(21)(12)(21)((", "(12)(21)(("),
        (f"(01){GTIN}(21)a\\(10)b", "a(10)b"),
    ],
)
def test_element_strings_in_any_order_with_or_without_brackets(text, serial):
    tag = parse_epc(clean_epc(text))
    assert (tag.gtin, tag.serial, tag.key) == (GTIN, serial, sgtin_key(GTIN, serial))


def test_every_legal_serial_is_one_tag_in_every_spelling():
    chance, legal = random.Random(5), [chr(code) for code in range(33, 123) if chr(code) not in "#$@[\\]^`"]
    assert len(legal) == 82
    for _ in range(1000):
        serial = "".join(chance.choices([*legal, *"(((()))"], k=chance.randint(2, 20)))
        spellings = (
            f"01{GTIN}21{serial}\x1d10L",
            f"(01){GTIN}(21){serial}(17)270630",
            f"https://example.com/01/{GTIN}/21/{quote(serial, safe='')}",
            f"urn:epc:id:sgtin:0614141.812345.{quote(serial, safe='()')}",
        )
        assert {parse_epc(each).serial for each in spellings} == {serial}


def test_any_text_is_a_tag_or_a_bad_epc():
    chance = random.Random(6)
    scraps = [
        "01",
        GTIN,
        "21",
        "(",
        ")",
        "(01)",
        "(21)",
        "(00)",
        "\x1d",
        "]d2",
        "17",
        "8003",
        "8004",
        "a",
        "²",
    ]
    outcomes = set()
    for _ in range(5000):
        text = "".join(chance.choices(scraps, k=chance.randint(1, 6)))
        gtin_of(text)
        try:
            outcomes.add(parse_epc(text).scheme)
        except BadEpc:
            outcomes.add("bad")
    assert outcomes >= {"other", "bad"}


@pytest.mark.parametrize(
    ("header", "key", "host"),
    [
        (0xFD, [(int(GTIN, 16), 56), (0, 3), (4, 5), (6789, 14)], [(1, 1), (4, 6), *ascii7("a.io")]),
        (
            0xFC,
            [(0x42CDE, 20), (int(GTIN, 16), 56), (0, 3), (1, 5), (7, 4)],
            [(0, 1), (4, 6), (0x06420641, 32)],
        ),
        (0xEF, [(0x106141412345678908, 72)], [(1, 1), (4, 6), *ascii7("a.io")]),
        (0xEB, [(0x614141123452, 56), (0, 3), (3, 5), (400, 10)], [(1, 1), (4, 6), *ascii7("a.io")]),
    ],
)
def test_a_host_name_is_no_part_of_a_tags_identity(header, key, host):
    plain = parse_epc(bits(({0xFD: 0xF7, 0xFC: 0xFB, 0xEF: 0xF9, 0xEB: 0xF1}[header], 8), (3, 4), *key))
    assert plain.key
    assert parse_epc(bits((header, 8), (3, 4), *key, *host)) == plain
    assert parse_epc(bits((header, 8), (3, 4), *key)).scheme == "foreign"


def test_the_standards_own_sgtin_plus_plus():
    tag = parse_epc("FD3795211411234538566CB0AFC525065F1876F0D996D800")
    assert (tag.gtin, tag.serial) == ("79521141123453", "32a/b")


def test_any_uri_names_a_container():
    asset = "3476451FD40000000000162E", "urn:epc:id:giai:9521141.5678", "https://a.io/8004/95211415678"
    assert len({parse_epc(each).key for each in (*asset, "(8004)95211415678")}) == 1
    tags = [parse_epc(each) for each in (asset[0], "urn:acme:tote:1", "urn:acme:tote:2", "wms:1")]
    assert ({tag.scheme for tag in tags}, len({tag.key for tag in tags})) == ({"other"}, 4)
