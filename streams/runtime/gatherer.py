"""Requests that are served in groups, as a turn costs far more than a request.

Senders who were answered together tend to come back together, so the next turn waits a moment for as many.
A lone sender never waits, nor does one who comes after that moment.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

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
        linger: float,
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
        if len(self._waiting) >= self._senders:
            self._begin_turn()
        elif not self._timer:
            self._timer = asyncio.get_running_loop().call_at(self._awaited_until, self._begin_turn)

    def _begin_turn(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._turn = None, asyncio.create_task(self._take_turn())

    async def _take_turn(self) -> None:
        offered, group = len(self._waiting), self._next_group()
        try:
            outcomes = await self._serve([*group.values()]) if group else []
        except Exception as error:
            outcomes = [error] * len(group)
        answer(group, outcomes)
        if outcomes and all(isinstance(each, Unavailable) for each in outcomes):
            behind, self._waiting = self._waiting, {}  # they would only wait as long for the same answer
            answer(behind, [Unavailable(str(outcomes[0]))] * len(behind))
        self._turn = None
        self._senders = len(group) + len(self._waiting) if len(group) == offered else 0
        self._awaited_until = asyncio.get_running_loop().time() + self._linger
        if self._waiting:
            self._plan_turn()

    def _next_group(self) -> dict[asyncio.Future[Reply], Request]:
        group: dict[asyncio.Future[Reply], Request] = {}
        total = 0
        for reply, (request, size) in [*self._waiting.items()]:
            if (total := total + size) > self._most_bytes and group:
                break
            group[reply] = request
            del self._waiting[reply]
        return group


def answer(replies: Iterable[asyncio.Future[Any]], outcomes: Iterable[object]) -> None:
    """An outcome that is an exception is raised to whoever waits."""
    for reply, outcome in zip(replies, outcomes, strict=True):
        if not reply.done():
            reply.set_exception(outcome) if isinstance(outcome, BaseException) else reply.set_result(outcome)
