"""Tags that share an EPC, as told by the TID that their chip was made with."""

from streams.feeds.epc import clean_epc
from streams.ingest.recent import Recent

_REPORTED = ""


class DuplicateEpcs:
    def __init__(self) -> None:
        self._tids = Recent[str]()

    def check(self, tag: int, epc: str, tid: str) -> str | None:
        """A warning, the first time that another chip shows this EPC."""
        tid = tid[:200].upper() if tid.isalnum() and tid[1:2] != "x" else clean_epc(tid)[:200]
        if not tid.strip("0"):  # zeros stand for "not read"
            return None
        known = self._tids.get(tag, tid)
        if tid.startswith(known) or known.startswith(tid):  # readers can be set to read fewer or more words
            self._tids[tag] = _REPORTED if known == _REPORTED else max(known, tid)
            return None
        self._tids[tag] = _REPORTED
        shared = f"tags share the EPC {clean_epc(epc)}, so they count as one"
        return f"{shared}: it was read with the TIDs {known} and {tid}"
