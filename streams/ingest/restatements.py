"""Days that come again with another total, where nothing says that the new one replaces the old."""

from collections.abc import Hashable

from schemas.events import Sale
from streams.ingest.recent import Recent

_FEEDS = 1000


class Restatements:
    """It sees only what this process has lately taken in."""

    def __init__(self) -> None:
        self._feeds: dict[str, int] = {}  # by name, as a file may come in several chunks
        self._begun = 0
        self._recent = Recent[tuple[int, int | None]]()  # a day's feed and total; None if it had several rows

    def begin(self, feed: str) -> None:
        self._feeds.pop(feed, None)

    def earlier(self, feed: str, day: Hashable, quantity: int) -> int | None:
        """The other total that an earlier feed gave for `day`, which stands for a product and store too."""
        number, key = self._feeds.get(feed) or self._number(feed), hash(day)
        was_in, was = self._recent.get(key, (0, None))
        self._recent[key] = number, None if was_in == number else quantity
        return was if was_in != number and was != quantity else None

    def _number(self, feed: str) -> int:
        if len(self._feeds) >= _FEEDS:
            del self._feeds[next(iter(self._feeds))]
        self._begun = self._feeds[feed] = self._begun + 1
        return self._begun


def restatement(sale: Sale, was: int) -> str:
    store = f" at {sale.installation[:80]!r}" if sale.installation else ""
    return (
        f"{sale.time.date()} came again for {sale.product[:80]!r}{store}, as {sale.quantity} after {was}, "
        "and both count: if its rows are totals, set totals = true under [tables] in the chain file"
    )
