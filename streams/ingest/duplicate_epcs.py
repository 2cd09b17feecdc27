"""Tags that share an EPC, as told by the TID that their chip was made with."""

_REMEMBERED = 100_000  # tags in each of two generations
_REPORTED = ""


class DuplicateEpcs:
    def __init__(self) -> None:
        self._young: dict[int, str] = {}
        self._old: dict[int, str] = {}

    def other_tid(self, tag: int, tid: str) -> str | None:
        """Another TID that was seen with this tag's EPC; told once."""
        known = self._young.get(tag)
        if known is None:
            if len(self._young) >= _REMEMBERED:
                self._old, self._young = self._young, {}
            known = self._young[tag] = self._old.get(tag, tid)
        # Readers can be set to read fewer or more words of it.
        if known == tid or tid.startswith(known) or known.startswith(tid):
            if known != _REPORTED and len(tid) > len(known):
                self._young[tag] = tid
            return None
        self._young[tag] = _REPORTED
        return known
