"""Which changes to the chain file the stored state can follow."""

from schemas.chain import Chain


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
    names = [each.name for each in old.installations]
    if names != [each.name for each in new.installations]:
        return f"the installations were {', '.join(names)}; stock is booked there, so only readers can change"
    if old.main != new.main:
        return f"the main installation was {names[old.main]}; open shipments start there, so it cannot change"
    ids = {product.gtin: product.id for product in old.products if product.gtin}
    kept = {product.id for product in new.products}
    for product in new.products:
        was = ids.get(product.gtin or "", product.id)
        if was != product.id and was not in kept:
            return f"GTIN {product.gtin} had the id {was!r}; its stock is booked under it, so it must stay"
    return None


def _period(chain: Chain) -> object:
    return chain.calendar.period, chain.calendar.follows_local_clock
