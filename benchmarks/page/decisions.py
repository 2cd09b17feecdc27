"""Made-up decisions of a large network, with every field that a store can have."""

from collections.abc import Iterator

import msgspec
import numpy as np

from schemas.chain import Chain


def bodies(chain: Chain, period: int, products: int) -> Iterator[bytes]:
    """For the first so many products."""
    for number, product in enumerate(chain.products[:products]):
        yield msgspec.json.encode(
            _decision(chain, product.id, period, np.random.default_rng([period, number]))
        )


def _store(ship: int, books: int, chance: float, is_short: bool) -> dict:
    own = {"ship": ship, "ship_up_to": books + ship + 3, "downstream": books + 3, "express": 0}
    own |= {"stockout": round(chance**8, 2), "forecast": [0.6, 0.9], "sold": [ship, 0, 1]}
    if is_short and chance > 0.5:
        own |= {"need": ship + 2, "limit": "stock", "lost_sales": 0.4, "out_of_stock": [0, 0, 0.9]}
    if chance < 0.1:
        own |= {"estimate": round(books * 0.8, 1), "doubt": "stock_lost", "doubt_cost": round(chance, 4)}
    return own


def _decision(chain: Chain, product: str, period: int, rng: np.random.Generator) -> dict:
    names, is_short = list(chain.store_places), bool(rng.random() < 0.1)
    ships, books = rng.poisson(0.5, len(names)).tolist(), rng.poisson(6, len(names)).tolist()
    rows = zip(names, ships, books, rng.random(len(names)).tolist(), strict=True)
    ship, downstream = sum(ships), sum(books) + 3 * len(names)
    return {
        "product": product,
        "period": period,
        "starts": f"{chain.calendar.date_of(period)}T00:00:00Z",
        "ship": ship,
        "express": 0,
        "order": ship,
        "ship_up_to": downstream + ship,
        "order_up_to": downstream + 3 * ship,
        "stores": {name: _store(*own, is_short) for name, *own in rows},
        "position": {
            "installations": {"plant": ship, "road": 3 * len(names), **dict(zip(names, books, strict=True))},
            "on_order": ship,
            "to_ship": 0,
            "downstream": downstream,
            "total": downstream + 2 * ship,
            "ages": {},
        },
        "why": {
            "ship_need": ship + is_short * len(names),
            "ship_limit": "stock" if is_short else None,
            "available": ship,
            "order_need": ship,
            "order_limit": None,
            "demand": ship,
            "stockout": [0.02, 0.11],
            "lost_sales": 0.2 * is_short * len(names),
            "sales": {
                "since": period - 3,
                "sold": [ship] * 3,
                "forecast": [0.6 * len(names)],
                "dispersion": 2,
            },
        },
    }
