"""What the business steps and dispositions of GS1's Core Business Vocabulary (CBV) mean for stock."""

from schemas.events import Cause

# Steps.
COUNTING = frozenset(["cycle_counting", "stock_taking"])
SELLING = frozenset(["retail_selling", "dispensing"])
MAKING = frozenset(["commissioning", "creating_class_instance"])
# A quantity has no identity, so only one step of each movement may count. GS1 has senders use either
# `receiving` or `arriving` and `accepting`, and `shipping`, `consigning` or steps that end in `departing`.
ENTERING = frozenset(["receiving", "arriving"])
LEAVING = frozenset(["shipping", "departing", "consigning"])
MOVING = ENTERING | LEAVING
AT_A_DOOR = MOVING | {"accepting", "unloading", "staging_outbound", "loading", "transporting"}
IN_PLACE = COUNTING | {"packing", "unpacking", "repackaging"}  # of goods that were there already
_OTHERS = (
    "assembling collecting decommissioning destroying disassembling encoding entering_exiting holding "
    "inspecting installing killing other picking removing repairing replacing reserving sampling "
    "sensor_reporting stocking storing void_shipping"
)
STEPS = SELLING | MAKING | AT_A_DOOR | IN_PLACE | frozenset(_OTHERS.split())

# Dispositions.
SOLD = frozenset(["retail_sold", "dispensed"])
SELLABLE = frozenset(["sellable_accessible", "sellable_not_accessible", "available", "conformant"])
OF_THE_LOAD = frozenset(["expired", "recalled", "stolen"])  # said of a tote, these mean what it holds

# Steps and dispositions, which share no word.
NO_GOODS_YET = frozenset(["reserving", "encoding", "reserved", "encoded"])
_UNSELLABLE = "damaged expired recalled non_sellable_other no_pedigree_match non_conformant unavailable"
_ENDINGS: dict[Cause, str] = {
    "scrapped": "destroying destroyed disposed decommissioning inactive",
    "lost": "sampling stolen",
    "unsellable": _UNSELLABLE,
}
CAUSES = {word: cause for cause, words in _ENDINGS.items() for word in words.split()}
_HARMLESS = (
    "active completeness_inferred completeness_verified container_closed container_open in_progress "
    "in_transit mismatch_class mismatch_instance mismatch_quantity needs_replacement partially_dispensed "
    "returned unknown"
)
WORDS = STEPS.union(SOLD, SELLABLE, NO_GOODS_YET, CAUSES, _HARMLESS.split())
# As CBV 1.0 and the industries' vocabularies before it had them.
_FORMER = {"sold": "retail_sold", "non_sellable": "non_sellable_other"}


def current(term: str) -> str:
    """Today's word for a step or disposition, or else the term as it is."""
    word = term.rpartition(":")[2] if term.startswith("urn:epcglobal:") else term
    word = _FORMER.get(word, word)
    return next((each for each in (word, word.removeprefix("non_sellable_")) if each in WORDS), term)
