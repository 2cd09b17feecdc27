"""Requests that are served in groups, as a turn costs far more than a request.

Senders who were answered together tend to come back together, so the next turn waits a moment for as many.
A lone sender never waits, nor does one who comes after that moment.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from itertools import accumulate
from typing import Generic, TypeVar

from streams.errors import Unavailable

Request = TypeVar("Request")
Reply = TypeVar("Reply")


class Gatherer(Generic[Request, Reply]):
    """`serve` gives each request's reply or error. It has one group at a time, in the order of their coming.

    A group has at most `most_bytes`, unless one request alone is larger. The moment is `linger` seconds.
    """

    def __init__(
        self,
        serve: Callable[[list[Request]], Awaitable[Sequence[Reply | BaseException]]],
        most_bytes: int,
        linger: float = 0,
    ) -> None:
        self._serve, self._most_bytes, self._linger = serve, most_bytes, linger
        self._waiting: dict[asyncio.Future[Reply], tuple[Request, int]] = {}
        self._senders, self._awaited_until = 1, 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._turn: asyncio.Task[None] | None = None

    async def ask(self, request: Request, size: int) -> Reply:
        """Once cancelled, it is served only if its turn had begun."""
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self._waiting[reply] = request, size
        if not self._turn:
            self._plan_turn()
        try:
            return await reply
        finally:
            self._waiting.pop(reply, None)

    def _plan_turn(self) -> None:
        if len(self._waiting) >= self._senders or not self._linger:
            self._begin_turn()
        elif not self._timer:
            self._timer = asyncio.get_running_loop().call_at(self._awaited_until, self._begin_turn)

    def _begin_turn(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._turn = None, asyncio.create_task(self._take_turn())

    async def _take_turn(self) -> None:
        offered = len(self._waiting)
        if group := self._next_group():
            outcomes = await self._outcomes([*group.values()])
            for reply, outcome in zip(group, outcomes, strict=True):
                _answer(reply, outcome)
            if all(isinstance(each, Unavailable) for each in outcomes):
                self._refuse_all(Unavailable(str(outcomes[0])))
        self._turn, self._senders = None, len(group) + len(self._waiting)
        self._awaited_until = asyncio.get_running_loop().time() + self._linger
        if self._waiting:
            self._plan_turn() if len(group) == offered else self._begin_turn()

    def _next_group(self) -> dict[asyncio.Future[Reply], Request]:
        waiting = self._waiting
        fitting = sum(total <= self._most_bytes for total in accumulate(size for _, size in waiting.values()))
        return {reply: waiting.pop(reply)[0] for reply in [*waiting][: max(fitting, 1)]}

    async def _outcomes(self, requests: list[Request]) -> Sequence[Reply | BaseException]:
        try:
            return await self._serve(requests)
        except Exception as error:
            return [error] * len(requests)

    def _refuse_all(self, error: Unavailable) -> None:
        """They would only wait as long for the same answer."""
        waiting, self._waiting = self._waiting, {}
        for reply in waiting:
            _answer(reply, error)


def _answer(reply: asyncio.Future[Reply], outcome: Reply | BaseException) -> None:
    if not reply.done():
        reply.set_exception(outcome) if isinstance(outcome, BaseException) else reply.set_result(outcome)
