"""What is remembered of a stream that has no end."""

from typing import Generic, TypeVar

Value = TypeVar("Value")

_GENERATION = 100_000


class Recent(Generic[Value]):
    """The values of at least the last 100,000 keys that were set, and of at most twice as many."""

    def __init__(self) -> None:
        self._young: dict[int, Value] = {}
        self._old: dict[int, Value] = {}

    def get(self, key: int, default: Value) -> Value:
        return self._young[key] if key in self._young else self._old.get(key, default)

    def __setitem__(self, key: int, value: Value) -> None:
        if len(self._young) >= _GENERATION:
            self._old, self._young = self._young, {}
        self._young[key] = value
