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
from streams.core.compatibility import continued, incompatibility
from streams.core.log import chain_change
from streams.errors import InvalidInput
from streams.runtime.kafka.cluster import Offsets

VERSION = 1


class ControlEntry(msgspec.Struct, tag_field="kind", kw_only=True, dict=True):
    """The topic is compacted, so only the last entry with each key is sure to stay.

    Tags, keys and field names are stored.
    """

    version: int = VERSION

    def key(self) -> str:
        return str(self.__struct_config__.tag)


class TopicOffsets(msgspec.Struct):
    """Offsets in the reads topic. They mean nothing once that topic is deleted and made anew."""

    topic_id: str
    offsets: Offsets


class TopicSetup(ControlEntry, tag="layout"):
    partitions: int
    reads: TopicOffsets  # where forwarding begins


class ChainStep(ControlEntry, tag="adoption"):
    id: str
    rank: int  # one more than the last that its author saw, so of two at once only the first counts
    period: int
    packed: bytes

    def key(self) -> str:
        return f"adoption/{self.id}"

    @classmethod
    def of(cls, chain: Chain, rank: int, period: int) -> "ChainStep":
        return cls(uuid.uuid4().hex, rank, period, zlib.compress(_shared_part(chain)))

    def holds(self, chain: Chain) -> bool:
        if incompatibility(self.chain, chain):
            return False
        return _shared_part(self.chain) == _shared_part(continued(self.chain, chain))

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


class CloseStep(ControlEntry, tag="closing"):
    through: int
    reads: TopicOffsets  # what must be in the log first


class Done(ControlEntry, tag="done"):
    """Every step up to this one is in every partition."""

    step: int
    through: int
    reads: TopicOffsets


class Decided(ControlEntry, tag="decided"):
    partition: int
    period: int

    def key(self) -> str:
        return f"decided/{self.partition}"


class Import(ControlEntry, tag="import"):
    checksum: str  # of the export
    is_done: bool = False


Step = ChainStep | CloseStep
decode_entry = msgspec.json.Decoder(TopicSetup | ChainStep | CloseStep | Done | Decided | Import).decode


@dataclass(frozen=True)
class ControlState:
    """Never changed in place, so any thread may look at it."""

    setup: TopicSetup | None = None
    chain_steps: tuple[tuple[int, ChainStep], ...] = ()  # with their step numbers; the last one is in force
    pending: tuple[tuple[int, Step], ...] = ()
    done: int = -1
    through: int = -1  # the last period whose close was asked for
    reached: TopicOffsets | None = None
    decided: dict[int, int] = field(default_factory=dict)
    imported: Import | None = None

    @property
    def chain_step(self) -> ChainStep | None:
        return self.chain_steps[-1][1] if self.chain_steps else None

    @property
    def ingest_step(self) -> ChainStep | None:
        """The last whose places every partition has heard of, so that records may name them."""
        copied = [step for number, step in self.chain_steps if number <= self.done]
        places = len(copied[-1].chain.installations) if copied and self.pending else None
        steps = (step for _, step in reversed(self.chain_steps))
        return next((step for step in steps if places in (None, len(step.chain.installations))), None)

    @property
    def barrier(self) -> Offsets | None:
        """How far the reads topic had got when the next close was asked for."""
        return next(
            (self.offsets(step.reads) for _, step in self.pending if isinstance(step, CloseStep)), None
        )

    @property
    def forwarded(self) -> Offsets:
        """How far forwarding has got at least. Unlike a group's offsets, this does not expire."""
        return furthest(self.offsets(self.reached), self.setup.reads.offsets if self.setup else {})

    def offsets(self, reads: TopicOffsets | None) -> Offsets:
        return reads.offsets if reads and self.setup and reads.topic_id == self.setup.reads.topic_id else {}

    def has_decided(self, period: int) -> bool:
        if self.setup is None:
            return False
        return all(self.decided.get(each, -1) >= period for each in range(self.setup.partitions))

    def after(self, offset: int, entry: ControlEntry) -> "ControlState":
        match entry:
            case TopicSetup():
                return replace(self, setup=entry)
            case Import():
                return replace(self, imported=entry)
            case ChainStep() if self.chain_step is None or entry.rank > self.chain_step.rank:
                step = ((offset, entry),)
                return replace(self, chain_steps=self.chain_steps + step, pending=self.pending + step)
            case CloseStep():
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

    def without(self, key: str) -> "ControlState":
        return replace(self, chain_steps=tuple(each for each in self.chain_steps if each[1].key() != key))


def furthest(one: Offsets, other: Offsets) -> Offsets:
    return {partition: max(one.get(partition, 0), other.get(partition, 0)) for partition in one | other}
