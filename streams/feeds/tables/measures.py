"""What a quantity's heading, or the name of a measure, says that it counts."""

import re
from functools import lru_cache

from schemas.tables import Kind, Meaning
from streams.feeds.tables.headings import NOT_UNITS, normal_heading, words
from streams.feeds.tables.vocabulary import CASES, QUANTITIES, WEAK_QUANTITIES

_IN_UNITS = frozenset(["qty", "quantity", "units", "unit", "u", "eaches", "pcs", "items"])
_FILLERS = _IN_UNITS | {"ty", "total", "store", "str", "of", "number", "actual", "sum"}
_SOLD = re.compile(r"(net|gross|retail|weekly|daily)?(pos|sales?|possales|sellout|sold|scan|scanned)?(net)?")
_ON_HAND = re.compile(
    r"(ending|closing|end|eop|sellable)?(onhand|oh|eoh|soh|qoh|stock|inventory|inv|stockonhand|inventoryonhand"
    r"|onhandinventory|onhandstock)"
)
_RETURNED = re.compile(r"(customer|sales)?(returns?|returned)")


def by_word(vocabulary: dict[Kind, str]) -> dict[str, Kind]:
    return {word: kind for kind, spellings in vocabulary.items() for word in re.split("[ |]", spellings)}


_PLAIN, _WEAK = by_word(QUANTITIES), by_word(WEAK_QUANTITIES)


@lru_cache(maxsize=1024)
def usual_heading(heading: str) -> str | None:
    """The heading in the vocabulary that this is another spelling of, such as "salesu" for "TY POS Qty"."""
    if normal_heading(heading) in _PLAIN:
        return None
    split = words(heading[:100])
    core, in_units = "".join(each for each in split if each not in _FILLERS), not _IN_UNITS.isdisjoint(split)
    if core and in_units and _SOLD.fullmatch(core):
        return "netsalesu" if "net" in split else "salesu"
    if _ON_HAND.fullmatch(core) and normal_heading(heading) not in _WEAK:
        return "eoh"
    return "returned" if _RETURNED.fullmatch(core) or (in_units and core == "refunded") else None


def measure_of(heading: str) -> Meaning | None:
    if NOT_UNITS.search(heading):
        return None
    word = usual_heading(heading) or normal_heading(heading)
    more: dict[str, Meaning] = {"salesu": "sale", "netsalesu": "sale", "eoh": "count", "returned": "return"}
    return more.get(word) or _PLAIN.get(word) or _WEAK.get(word) or ("sale" if word == "casessold" else None)


def is_plainly_a_measure(name: str) -> bool:
    """As "On hand units" and "Sales $" are, while "Stock" or "Sales" may be a kind of item or of account."""
    split = words(name[:100])
    return "sales" in split if NOT_UNITS.search(name) else len(split) > 1 and bool(measure_of(name))


def may_be_money(heading: str) -> bool:
    return words(heading[:100]) in (
        ["sales"],
        ["returns"],
        ["return"],
        ["receipts"],
        ["value"],
        ["inventory"],
    )


def counts_units(heading: str) -> bool:
    return not (_IN_UNITS - {"qty", "quantity"}).isdisjoint(words(heading[:100]))


def counts_cases(heading: str) -> bool:
    return normal_heading(heading) in CASES.split()
