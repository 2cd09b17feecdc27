"""The memory of all that waits to be stored."""

from typing import Self

from streams.errors import Unavailable

BUDGET_BYTES = 256 * 2**20  # the largest request fits
_REQUEST_BYTES = 64 * 2**10  # what a waiting request costs besides its body


class Spent(Unavailable):
    pass


class Budget:
    def __init__(self) -> None:
        self.held = 0

    def __call__(self, size: int = 0) -> "Claim":
        """Claims `size` bytes for a `with` block."""
        claim = Claim(self)
        claim(_REQUEST_BYTES + size)
        return claim


class Claim:
    def __init__(self, budget: Budget) -> None:
        self._budget, self._size = budget, 0

    def __call__(self, size: int) -> None:
        """Claims more. Raises Spent, unless nobody else holds any."""
        budget = self._budget
        if budget.held + size > BUDGET_BYTES and budget.held > self._size:
            raise Spent("too much is waiting to be stored; send it again shortly")
        budget.held += size
        self._size += size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._budget.held -= self._size
        self._budget = Budget()  # a request that was cancelled during its turn may claim more
