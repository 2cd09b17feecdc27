"""Which changes to the chain file the stored state can follow."""

from collections.abc import Iterable, Iterator

from schemas.chain import Chain
from schemas.installations import MAX_INSTALLATIONS, Installation
from schemas.topology import SUPPLIER, SUPPLY


def incompatibility(old: Chain, new: Chain) -> str | None:
    """Why the books that were kept under `old` cannot go on under `new`."""
    for key, was, now in (
        ("calendar.timezone", old.calendar.timezone, new.calendar.timezone),
        ("calendar.start", old.calendar.start_of(0), new.calendar.start_of(0)),
        ("calendar.period", _period(old), _period(new)),
    ):
        if was != now:
            stored = old.calendar.model_dump(mode="json")[key.removeprefix("calendar.")]
            return f"{key} was {stored}; it cannot change, as the stored periods are numbered by it"
    if reason := next(_faults_in_installations(old, new), None):
        return reason
    ids = {product.gtin: product.id for product in old.products if product.gtin}
    kept = {product.id for product in new.products}
    for product in new.products:
        was = ids.get(product.gtin or "", product.id)
        if was != product.id and was not in kept:
            return f"GTIN {product.gtin} had the id {was!r}; its stock is booked under it, so it must stay"
    return None


def continued(old: Chain, new: Chain) -> Chain:
    """`new`, with each installation at the place that it has in `old`, as stored records name it by that.

    Those that `new` leaves out stay as former ones, and those that it adds come last.
    """
    if new.topology.names[: len(old.installations)] == old.topology.names:
        return new
    gone = {name: each.model_copy(update={"former": True}) for name, each in _with_sources(old).items()}
    return new.model_copy(update={"installations": tuple((gone | _with_sources(new)).values())})


def _with_sources(chain: Chain) -> dict[str, Installation]:
    """By name. Each says where it is supplied from, so that their order no longer does."""
    names, parents = chain.topology.names, chain.topology.parents
    return {
        each.name: each if parent == SUPPLIER else each.model_copy(update={"source": names[parent]})
        for each, parent in zip(chain.installations, parents, strict=True)
    }


def _faults_in_installations(old: Chain, new: Chain) -> Iterator[str]:
    was, now = ([each.topology.names[place] for place in each.topology.lanes[SUPPLY]] for each in (old, new))
    if was[-1] != now[-1]:
        yield f"the main installation was {was[-1]}; open shipments start there, so it cannot change"
    if was != now:
        yield f"the installations up to main were {', '.join(was)}; stock is booked there, so they must stay"
    before, after = old.topology, continued(old, new).topology
    if len(after.places) > MAX_INSTALLATIONS:
        yield f"with the former ones there would be more than {MAX_INSTALLATIONS:,} installations"
    for store in set(before.stores) & set(after.stores):
        for place in after.former.intersection(before.path(before.main, store)):
            cause = f"goods for {before.names[store]!r} may be there"
            yield f"installations: {before.names[place]!r} must stay, as {cause}"
    ends = {*after.ends, *(place for place in before.places if before.names[place] in new.store_places)}
    for place in sorted({*before.ends} ^ ends.intersection(before.places)):
        yield f"installations: {before.names[place]!r} cannot become or cease to be a store; use a new name"
    if not set(before.stores) & set(after.stores):
        yield "installations: none of the stores is left; stock is booked under their names, so one must stay"
    yield from _renamings(old, new, after.former - before.former)


def _renamings(old: Chain, new: Chain, left: Iterable[int]) -> Iterator[str]:
    """A new name would pass for one store that closes and another that opens empty."""
    signs = {
        sign: old.installations[place].name
        for place in left
        for sign in (*old.installations[place].all_readers, *old.installations[place].numbers)
    }
    known = set(old.topology.names)
    for each in (each for each in new.installations if each.name not in known):
        for sign in sorted(signs.keys() & {*each.all_readers, *each.numbers}):
            yield (
                f"installations: {each.name!r} has {sign!r} of {signs[sign]!r}, under whose name the "
                "stock is booked; keep that name, or remove the one and add the other in two changes"
            )


def _period(chain: Chain) -> object:
    return chain.calendar.period, chain.calendar.follows_local_clock
