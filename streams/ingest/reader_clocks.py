"""How far a live reader's clock is off. All times and offsets are in microseconds.

A stamp minus its arrival is the offset minus the delay. So any stamp proves that the offset is at least
that much, and a stamp in the future proves a fast clock. An old read proves nothing, as readers buffer.
Only a heartbeat or a send time, which is fresh as a rule, can show a slow clock.
"""

import numpy as np
from numpy.typing import NDArray

SECOND = 1_000_000
GROSS = 60 * SECOND  # smaller offsets are shown but not corrected

_NOISE = SECOND  # stamps this far ahead say nothing
_JITTER = 2 * SECOND  # between the delays of two fresh heartbeats
_FORGET = 900 * SECOND  # a small offset that nothing renews may have been mended
_LONGEST_SHIFT = 7 * 86_400 * SECOND  # that an offset seen only once may put a read before its arrival


class ReaderClock:
    def __init__(self) -> None:
        self.offset: int | None = None
        self.unset = False  # its latest stamps count from 1970 or 2000
        self._certain = False  # by a heartbeat, or by two deliveries that agree
        self._agreed_at = 0  # when the evidence last agreed with `offset`
        self._needs_two = False  # a lone heartbeat is not enough to call it slow
        self._candidate: tuple[int, int] | None = None  # an offset that must be seen again, and when

    @property
    def gross(self) -> bool:
        return self.offset is not None and abs(self.offset) > GROSS

    def heartbeat(self, ahead: int, arrived: int, queued: bool) -> None:
        """A heartbeat or send time was stamped `ahead` of its arrival. A `queued` one is often stale."""
        if self.offset is None and not (self._needs_two or queued):
            self._adopt(ahead, arrived, certain=True)
        else:
            self._update(ahead, arrived, certain=True)

    def reads(self, ahead: int, arrived: int) -> None:
        """The newest of some reads was stamped `ahead` of its arrival."""
        if ahead > _NOISE:
            self._update(ahead, arrived, certain=False)
            return
        offset = self.offset or 0
        if offset < -GROSS:
            refuted = ahead > min(offset + GROSS, -GROSS)
        elif offset > GROSS:
            refuted = ahead >= -GROSS  # it was set right
        else:
            refuted = arrived - self._agreed_at > _FORGET and not self._certain
        if refuted:
            self.offset = None
        self._needs_two |= ahead >= -GROSS or (refuted and offset < -GROSS)

    def corrected(self, times: NDArray[np.int64], arrivals: NDArray[np.int64]) -> NDArray[np.int64]:
        if self.offset is None or not self.gross:
            return times
        shifted = np.minimum(times - self.offset, arrivals)
        if self._certain:
            return shifted
        # One stray stamp must not move the reads around it.
        shifted = np.where(arrivals - shifted > _LONGEST_SHIFT, arrivals, shifted)
        return np.where(times > arrivals + GROSS, shifted, times)

    def _update(self, ahead: int, arrived: int, certain: bool) -> None:
        if self.offset is not None and self.gross and abs(ahead - self.offset) <= GROSS:
            agreed = certain or self._certain or arrived != self._agreed_at
            self._adopt(ahead if certain else max(ahead, self.offset), arrived, agreed)
        elif abs(ahead) <= GROSS or (ahead > 0 and ahead > (self.offset or 0)):
            self._adopt(ahead, arrived, certain)
        elif self._repeats_candidate(ahead, arrived):
            self._adopt(ahead, arrived, certain=True)
        elif self.offset is not None and ahead > self.offset:  # heartbeats catch up: they were buffered
            self.offset, self._needs_two = None, True

    def _repeats_candidate(self, ahead: int, arrived: int) -> bool:
        """Whether the reader's time has kept pace with ours. In a backlog it runs faster."""
        if self._candidate is not None:
            before, then = self._candidate
            if arrived - then >= SECOND and abs(ahead - before) <= min((arrived - then) // 4, _JITTER):
                return True
            if arrived - then < SECOND and abs(ahead - before) < SECOND:
                return False
        self._candidate = ahead, arrived
        return False

    def _adopt(self, offset: int, arrived: int, certain: bool) -> None:
        self.offset, self._agreed_at, self._certain, self._candidate = offset, arrived, certain, None
