"""A ship notice's tree of HL levels: shipment, orders, pallets, cartons and items, in any order."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from streams.feeds.edi.goods import Goods, Item, Number
from streams.feeds.edi.segments import Segment


@dataclass
class Level:
    segment: Segment
    parent: "Level | None" = None
    depth: int = 0
    children: list["Level"] = field(default_factory=list)
    ssccs: list[str] = field(default_factory=list)
    item: Item | None = None
    case: Item | None = None  # by the GTIN on its label
    case_size: int = 0
    shipped: tuple[Number, str] | None = None  # with its unit
    ship_to: tuple[str, ...] = ()  # a number and a name
    marked_for: tuple[str, ...] = ()
    goods: list[Goods] = field(default_factory=list)

    def upwards(self) -> Iterator["Level"]:
        level: Level | None = self
        while level:
            yield level
            level = level.parent

    def below(self) -> Iterator["Level"]:
        for child in self.children:
            yield child
            yield from child.below()

    def containers(self) -> Iterator["Level"]:
        """Those directly in it."""
        for child in self.children:
            yield from [child] if child.ssccs else child.containers()


def beside(level: Level, segment: Segment) -> Level:
    """A further item of `level`. If that is a container, its first item moves down beside the new one."""
    holder = level if level.ssccs or not level.parent else level.parent
    if holder is level:
        first = Level(level.segment, level, item=level.item, case_size=level.case_size, shipped=level.shipped)
        level.children.append(first)
        level.item = level.shipped = None
    holder.children.append(added := Level(segment, holder))
    return added
