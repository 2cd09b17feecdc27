"""Rule 4: a retraction whose id no event has undoes the event with its digest, or raises an alert."""

from dataclasses import dataclass, field

import numpy as np

from streams.arrays import Array, Table, joined
from streams.ledger.params import Cutoffs
from streams.ledger.rows import Digest
from streams.records import DIGEST, Records


@dataclass
class Declarations:
    told: Table[Digest] = field(default_factory=Digest.table)  # the events of the open periods
    waiting: Table[Digest] = field(default_factory=Digest.table)  # retractions that have found none yet

    def file(self, records: Records, retracted: Array) -> None:
        """`retracted` holds the ids of earlier retractions, so that one that is sent again is known."""
        rows = Digest.table(len(records))
        rows["time"], rows["ref"] = records["time"], records["ref"]
        rows["digest"], rows["product"] = records["tag"], records["parent"]
        events = records["kind"] == DIGEST
        self.told = joined(self.told, rows[events])
        if len(new := rows[~events & ~np.isin(rows["ref"], retracted)]):
            self.waiting = joined(self.waiting, new[np.unique(new["ref"], return_index=True)[1]])

    def match(self, retracted: Array, cutoffs: Cutoffs) -> tuple[list[int], list[int]]:
        """At a close: the ids to retract as well, and the product of each that has newly found nothing."""
        waiting = self.waiting[~np.isin(self.waiting["ref"], self.told["ref"])]
        waiting, refs = waiting[np.argsort(waiting["ref"])], list[int]()
        found = np.isin(waiting["digest"], self.told["digest"])
        for digest in waiting["digest"][found]:
            equals = set(self.told["ref"][self.told["digest"] == digest].tolist())
            refs += sorted(equals.difference(refs, retracted.tolist()))[:1]
        waiting = waiting[~found]
        due = (waiting["time"] < cutoffs.now) & (waiting["product"] != 0)
        products = waiting["product"][due].tolist()
        waiting["product"][due] = 0
        self.waiting, self.told = (rows[rows["time"] >= cutoffs.final_until] for rows in (waiting, self.told))
        return refs, products
