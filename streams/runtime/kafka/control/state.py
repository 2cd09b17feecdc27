"""The entries of the control topic, and what they add up to. There is no I/O here.

A step, which is a close or a change of chain, concerns every partition of the log. So it is first written
here, in one record, and numbered by its offset. Any process then copies it to the partitions, in order, and
a worker ignores a number that it has passed. All partitions so see the same steps, whoever dies halfway.
"""

import uuid
import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import msgspec

from schemas.chain import Chain
from streams.core.log import TooNew, Unreadable, chain_change
from streams.errors import InvalidInput
from streams.runtime.kafka.cluster import Offsets

VERSION = 1


class Entry(msgspec.Struct, tag_field="kind", kw_only=True, dict=True):
    """The topic is compacted, so only the last entry with each key is sure to stay.

    Tags, keys and field names are stored.
    """

    version: int = VERSION

    def key(self) -> str:
        return str(self.__struct_config__.tag)


class Reach(msgspec.Struct):
    """A place in the reads topic. It means nothing once that topic is deleted and made anew."""

    topic_id: str
    offsets: Offsets


class Layout(Entry, tag="layout"):
    partitions: int
    reads: Reach  # where forwarding begins


class Adoption(Entry, tag="adoption"):
    id: str
    rank: int  # one more than the last that its author saw, so of two at once only the first counts
    period: int
    packed: bytes

    def key(self) -> str:
        return f"adoption/{self.id}"

    @classmethod
    def of(cls, chain: Chain, rank: int, period: int) -> "Adoption":
        return cls(uuid.uuid4().hex, rank, period, zlib.compress(_shared_part(chain)))

    def holds(self, chain: Chain) -> bool:
        return _shared_part(self.chain) == _shared_part(chain)

    @cached_property
    def chain(self) -> Chain:
        try:
            return Chain.model_validate_json(zlib.decompress(self.packed))
        except (zlib.error, ValueError) as error:
            raise InvalidInput(
                f"the chain that Kafka holds cannot be read by this release: {error}"
            ) from error


def _shared_part(chain: Chain) -> bytes:
    return chain_change(chain, 0).chain.dump()


class Closing(Entry, tag="closing"):
    through: int
    reads: Reach  # what must be in the log first


class Done(Entry, tag="done"):
    """Every step up to this one is in every partition."""

    step: int
    through: int
    reads: Reach


class Decided(Entry, tag="decided"):
    partition: int
    period: int

    def key(self) -> str:
        return f"decided/{self.partition}"


class _Versioned(msgspec.Struct):
    version: int


Step = Adoption | Closing
_decode = msgspec.json.Decoder(Layout | Adoption | Closing | Done | Decided).decode


def read_entry(data: bytes) -> Entry:
    try:
        version = msgspec.json.decode(data, type=_Versioned).version
        if version > VERSION:
            raise TooNew(f"it has format version {version}, and this release reads up to {VERSION}")
        return _decode(data)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Unreadable(str(error)) from error


@dataclass(frozen=True)
class Agenda:
    """Never changed in place, so any thread may look at it."""

    layout: Layout | None = None
    adoptions: tuple[tuple[int, Adoption], ...] = ()  # with their step numbers; the last one is in force
    pending: tuple[tuple[int, Step], ...] = ()
    done: int = -1
    through: int = -1  # the last period whose close was asked for
    reached: Reach | None = None
    decided: dict[int, int] = field(default_factory=dict)

    @property
    def adoption(self) -> Adoption | None:
        return self.adoptions[-1][1] if self.adoptions else None

    @property
    def barrier(self) -> Offsets | None:
        """How far the reads topic had got when the next close was asked for."""
        return next((self.offsets(step.reads) for _, step in self.pending if isinstance(step, Closing)), None)

    @property
    def forwarded(self) -> Offsets:
        """How far forwarding has got at least. Unlike a group's offsets, this does not expire."""
        return furthest(self.offsets(self.reached), self.layout.reads.offsets if self.layout else {})

    def offsets(self, reach: Reach | None) -> Offsets:
        return reach.offsets if reach and self.layout and reach.topic_id == self.layout.reads.topic_id else {}

    def has_decided(self, period: int) -> bool:
        if self.layout is None:
            return False
        return all(self.decided.get(each, -1) >= period for each in range(self.layout.partitions))

    def after(self, offset: int, entry: Entry) -> "Agenda":
        match entry:
            case Layout():
                return replace(self, layout=entry)
            case Adoption() if self.adoption is None or entry.rank > self.adoption.rank:
                step = ((offset, entry),)
                return replace(self, adoptions=self.adoptions + step, pending=self.pending + step)
            case Closing():
                through = max(self.through, entry.through)
                return replace(self, through=through, pending=(*self.pending, (offset, entry)))
            case Done() if entry.step > self.done:
                return replace(
                    self,
                    done=entry.step,
                    through=max(self.through, entry.through),
                    pending=tuple(each for each in self.pending if each[0] > entry.step),
                    reached=entry.reads,
                )
            case Decided() if entry.period > self.decided.get(entry.partition, -1):
                return replace(self, decided=self.decided | {entry.partition: entry.period})
        return self

    def without(self, key: str) -> "Agenda":
        return replace(self, adoptions=tuple(each for each in self.adoptions if each[1].key() != key))


def furthest(one: Offsets, other: Offsets) -> Offsets:
    return {partition: max(one.get(partition, 0), other.get(partition, 0)) for partition in one | other}
