"""Who gets main's stock when there is too little, or when stores are the cheaper place for it."""

import numpy as np

from solver.marginal.needs import Needs, Offers


def share_out(needs: Needs, offers: Offers, available: int, pack: int, mean: np.ndarray) -> np.ndarray:
    """Each store's units, by both lanes together. Each pack goes where its marginal cost is lowest."""
    wanted, available = needs.ship + needs.express, available // pack * pack
    spare = available - int(wanted.sum())
    if spare >= 0:
        return (
            wanted + _spread(spare // pack, needs.takes_all, mean) * pack if needs.takes_all.any() else wanted
        )
    if len(wanted) == 1:
        return np.array([available])
    order = np.argsort(offers.cost, kind="stable")
    units = offers.units[order]
    given = np.clip(available - (np.cumsum(units) - units), 0, units)
    return np.bincount(offers.store[order], given, len(wanted)).astype(np.int64)


def _spread(packs: int, takers: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """In proportion to demand."""
    shares = np.cumsum(takers * (mean.sum(axis=1) + 1e-12))
    return np.diff(np.rint(shares / shares[-1] * packs).astype(np.int64), prepend=0)
