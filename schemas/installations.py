"""What the chain file says about installations, and whether they form a tree."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from schemas.errors import did_you_mean
from schemas.fields import Duration, Name, Setting, within
from schemas.products import Lane, StoreCosts
from schemas.topology import EXPRESS_NAME, SUPPLIER

MAX_INSTALLATIONS = 10_000
MAX_DEPTH = 64  # installations from the supplier to a store

SalesDelay = Annotated[Duration, within(most="366d")]
StoreNumber = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]

_STORE_KEYS = ("distribution", "costs", "sales_delay", "numbers")


class Installation(Setting):
    model_config = ConfigDict(serialize_by_alias=True)

    name: Name
    main: bool = False
    readers: tuple[Name, ...] = ()  # a read means "has entered"
    inside: tuple[Name, ...] = ()  # sees goods that are already here
    checkout: tuple[Name, ...] = ()  # a read is a sale
    min_rssi: float | dict[Name, float] | None = None  # dBm, for all its readers or for those named
    read_rate: Annotated[float, Field(gt=0, le=1)] | None = None  # share of passing tags its portal reads
    source: Name | None = Field(None, alias="from")  # by default, the installation that is listed before it
    former: bool = False  # it has left the chain; its place and its books are kept for its return
    # A store's own.
    distribution: Lane | None = None
    costs: StoreCosts | None = None
    sales_delay: SalesDelay | None = None
    numbers: tuple[StoreNumber, ...] = ()  # what its retailer calls it

    @property
    def all_readers(self) -> tuple[str, ...]:
        return self.readers + self.inside + self.checkout

    @model_validator(mode="after")
    def _floors_name_readers(self) -> Self:
        for reader in self.min_rssi if isinstance(self.min_rssi, dict) else ():
            if reader not in self.all_readers:
                raise ValueError(f"min_rssi names {reader!r}, which is not a reader of {self.name!r}")
        return self


class Express(Lane):
    """A faster, dearer way from main to any store."""

    readers: tuple[Name, ...] = ()  # a read means "has left by express"


def too_many(installations: int) -> str:
    return f"a chain can have at most {MAX_INSTALLATIONS:,}, not {installations:,}"


def parents_of(installations: Sequence[Installation]) -> list[int]:
    """By place: where its goods come from."""
    places = {each.name: place for place, each in enumerate(installations)}
    return [places[each.source] if each.source else place - 1 for place, each in enumerate(installations)]


def plain_number(number: str) -> str:
    """Retailers pad their store numbers with zeros in one report and not in the next."""
    return (number.lstrip("0") or "0") if number.isdigit() else number.casefold()


def layout_faults(installations: Sequence[Installation], express: Express | None) -> Iterator[str]:
    """Each check relies on those before it, so only the first fault can be asked for."""
    yield from _faults_in_names(installations)
    parents = parents_of(installations)
    yield from _faults_in_depth(installations, parents)
    yield from _faults_in_roles(installations, parents)
    yield from _faults_in_readers(installations, express)


def _faults_in_names(installations: Sequence[Installation]) -> Iterator[str]:
    mains = [each.name for each in installations if each.main]
    if not mains:
        yield "installations: there is no main installation; set main = true on the one that ships"
    elif len(mains) > 1:
        yield f"installations: only one can be main, but {' and '.join(map(repr, mains))} are"
    for name, _, _ in clashes((each.name, "") for each in installations):
        yield f"installations: two are named {name!r}"
    names = dict.fromkeys(each.name for each in installations)
    for each in installations:
        if each.source and each.source not in names:
            cause = f"but no installation has that name{did_you_mean(each.source, names)}"
            yield f"installations.from: {each.name!r} is supplied from {each.source!r}, {cause}"


def _faults_in_depth(installations: Sequence[Installation], parents: list[int]) -> Iterator[str]:
    depths = {SUPPLIER: 0}
    for place in range(len(parents)):
        way: dict[int, None] = {}
        while place not in depths:
            if place in way:
                loop = [installations[each].name for each in [*way][[*way].index(place) :]]
                shown = " from ".join(map(repr, loop[:6])) + " from ..." * (len(loop) > 6)
                yield f"installations.from: goods would go round in a loop: {shown} from {loop[0]!r}"
            way[place], place = None, parents[place]
        depths.update({each: depth for depth, each in enumerate(reversed(way), depths[place] + 1)})
    if max(depths.values()) > MAX_DEPTH:
        yield (
            f"installations: goods can pass at most {MAX_DEPTH} in a row; "
            "one without `from` is supplied by the one that is listed before it"
        )


def _faults_in_roles(installations: Sequence[Installation], parents: list[int]) -> Iterator[str]:
    main = next(place for place, each in enumerate(installations) if each.main)
    passing, supply = set(parents), [main]
    while parents[supply[-1]] != SUPPLIER:
        supply.append(parents[supply[-1]])
    if main == len(installations) - 1 and main not in passing:
        yield "installations: the last one is the store, so it cannot be main"
    for place, each in enumerate(installations):
        if place not in supply and parents[place] in supply[1:]:
            source = installations[parents[place]].name
            cause = f"the chain can only branch after main, {installations[main].name!r}"
            yield f"installations.from: {each.name!r} is supplied from {source!r}, but {cause}"
        if not each.former and parents[place] != SUPPLIER and installations[parents[place]].former:
            yield f"installations.from: {each.name!r} is supplied from a former installation"
        if place in passing and each.checkout:
            yield f"installations: {each.name!r} has checkout readers, but only the store sells"
        for key in (key for key in _STORE_KEYS if getattr(each, key) not in (None, ())):
            if place in passing:
                cause = f"it supplies {installations[parents.index(place)].name!r}"
                yield f"installations.{key}: only a store can have it, and {each.name!r} is none: {cause}"
    if all(each.former or place in passing for place, each in enumerate(installations)):
        yield "installations: there is no store"


def _faults_in_readers(installations: Sequence[Installation], express: Express | None) -> Iterator[str]:
    installations = [each for each in installations if not each.former]
    readers = [(reader, each.name) for each in installations for reader in each.all_readers]
    for reader, first, second in clashes(readers):
        yield f"installations.readers: {reader!r} is listed in two places, at {first!r} and at {second!r}"
    numbers = {(plain_number(number), each.name): None for each in installations for number in each.numbers}
    for number, first, second in clashes(numbers):
        yield f"installations.numbers: {number!r} is the number of both {first!r} and {second!r}"
    if express is None:
        return
    for reader, first, _ in clashes([*readers, *((reader, "") for reader in dict.fromkeys(express.readers))]):
        yield f"express.readers: {reader!r} is also a reader of {first!r}, and cannot serve both lanes"
    if any(each.name.casefold() == EXPRESS_NAME for each in installations):
        yield f"installations: with [express], the name {EXPRESS_NAME!r} means that lane; choose another"


def clashes(claims: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str, str]]:
    """Each key that is claimed twice, with both claimants."""
    owners: dict[str, str] = {}
    for key, owner in claims:
        if key in owners:
            yield key, owners[key], owner
        owners[key] = owner
