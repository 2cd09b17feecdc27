"""What the codes of a report's quantities mean."""

from typing import Literal, NamedTuple

from schemas.tables import EdiMeaning


class Measure(NamedTuple):
    title: str
    meaning: EdiMeaning | Literal["unknown"] = "skip"
    rank: int = 0  # of several with one meaning for the same goods, the lowest stands; 0 adds to it
    net: bool = False  # returns are already taken off
    guess: bool = False  # senders differ on it

    @property
    def kind(self) -> str:
        """The type of its event."""
        return {"return": "sale", "vendor return": "receipt"}.get(self.meaning, self.meaning)


UNKNOWN = Measure("unknown", "unknown")
REPORTED = Measure("no sales", "sale")  # says that a store has reported its day

# X12 element 859. Receipts are not taken unasked, as a portal may have counted the same goods.
ACTIVITIES = {
    "Q1": Measure("sold, net", "sale", 1, net=True),
    "QS": Measure("sold", "sale", 2),
    "TS": Measure("total sales", "sale", 3, guess=True),
    "RE": Measure("retail sales", "sale", 4, guess=True),
    "QU": Measure("returned by consumers", "return", 1),
    "QA": Measure("available", "count", 1),
    "QE": Measure("ending balance", "count", 2),
    "OH": Measure("gross on hand", "count", 3),
    "QR": Measure("received", "unknown"),
    "Q2": Measure("returned", "unknown"),
    "QW": Measure("withdrawn from a warehouse", "unknown"),
    "QZ": Measure("transferred", "unknown"),
    "QB": Measure("beginning balance"),
    "QC": Measure("committed"),
    "QD": Measure("additional demand"),
    "QH": Measure("damaged or held"),
    "DG": Measure("damaged"),
    "HL": Measure("held"),
    "QI": Measure("in transit"),
    "QP": Measure("on order"),
    "QO": Measure("out of stock"),
    "LS": Measure("lost sales"),
    "QT": Measure("adjustment"),
    "QL": Measure("minimum stock"),
    "QM": Measure("maximum stock"),
    "QN": Measure("planned stock"),
    "OQ": Measure("planned order"),
    "QX": Measure("requested"),
    "PO": Measure("reorder point"),
}

# EDIFACT element 6063.
QUANTITIES = {
    "153": Measure("sold", "sale", 1),
    "210": Measure("returned by consumers", "return", 1),
    "61": Measure("returned", "return", 2, guess=True),
    "145": Measure("actual stock", "count", 1),
    "17": Measure("on hand", "count", 2),
    "48": Measure("received", "unknown"),
    "199": Measure("withdrawn", "unknown"),
    "26": Measure("promotion", "unknown"),
    "66": Measure("committed"),
    "89": Measure("held"),
    "96": Measure("failed quality control"),
    "97": Measure("minimum stock"),
    "98": Measure("maximum stock"),
    "124": Measure("damaged"),
    "146": Measure("target stock"),
    "157": Measure("opening stock"),
    "197": Measure("reorder point"),
    "198": Measure("in transit"),
    "217": Measure("out of stock"),
}
