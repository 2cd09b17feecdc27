"""Which of the parties that a message names is the store."""

from collections.abc import Sequence

from streams.feeds.edi.reading import Reading
from streams.feeds.edi.segments import Malformed, Segment

_BUYER = "BY"  # it is often the retailer's head office, so only its number will do


class Parties:
    def __init__(self, roles: Sequence[str], reading: Reading) -> None:
        """Of `roles`, the first is likeliest to be a store."""
        self._roles, self._reading = roles, reading
        self._names: dict[str, list[str]] = {}
        self._second: dict[str, Segment] = {}

    def add(self, segment: Segment, number: str, name: str) -> None:
        role = segment.code(1)
        wanted = name and (role != _BUYER or self._reading.lists(name))
        names = [number] * bool(number) + [name] * bool(wanted)
        if role in self._roles and names and self._names.setdefault(role, names) != names:
            self._second[role] = segment

    def clear(self) -> None:
        self._names, self._second = {}, {}

    def store(self) -> str:
        """One that the chain lists, or else the likeliest, or else none."""
        named = [(role, name) for role in self._roles for name in self._names.get(role, ())]
        if not named:
            return ""
        role, name = next((each for each in named if self._reading.lists(each[1])), named[0])
        if role in self._second:
            raise Malformed(
                self._second[role], "it names a second store, and a quantity does not say whose it is"
            )
        return name
