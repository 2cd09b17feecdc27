"""python -m benchmarks.lanes [--seeds N] [--cargo legs.csv] [windows] [gap] [drift] [spells]"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from slapship.simulation.conditions import Conditions
from tests.support.voyage import EXPRESS, VOYAGE, Voyage, slow, stopped
from tests.support.worlds import Life, cargo_days, chain_of, share_won_back, window_holds

YEAR = 364
ROUGH = Conditions(loss=0.02, read_rate=0.95)
# What can tell the door's misses from loss: options of the chain, and days between counts.
EVIDENCE = {
    "a stated read rate": ({"stated": 0.95}, None),
    "counts every 28 days": ({}, 28),
    "counts every 91 days": ({}, 91),
    "checkout reads": ({"checkout": True}, None),
    "none of them": ({}, None),
}


def windows(seeds: range, cargo: Path | None) -> None:
    if cargo is None:
        print("windows: skipped; --cargo names Cargo 2000's legs.csv")
        return
    held = [window_holds(cargo_days(cargo), 500, seed, first=60) for seed in seeds]
    shares, every = [np.mean(each) for each in held], np.concatenate(held)
    print(
        f"90% window: held for {every.mean():.1%} of {len(every):,} shipments; "
        f"by seed {min(shares):.1%} to {max(shares):.1%}"
    )


def gap(seeds: range, _: Path | None) -> None:
    for name in ("a stated read rate", "counts every 91 days"):
        options, count_every = EVIDENCE[name]
        conditions = replace(ROUGH, count_every=count_every)
        for means in ([20], [20] * 8):
            runs = (
                share_won_back("plant road* store*", conditions, YEAR, seed, means=means, **options)
                for seed in seeds
            )
            won, whole = np.array(list(runs)).T
            share, least = won.sum() / whole.sum(), min(won / whole)
            print(f"won back with {name}, {len(means)} x 20 a day: {share:.1%}; least {least:.1%}")


def drift(seeds: range, _: Path | None) -> None:
    for name, (options, count_every) in EVIDENCE.items():
        chain, conditions = chain_of(means=[20] * 8, **options), replace(ROUGH, count_every=count_every)
        errors = np.array([Life(chain, conditions, YEAR, seed).phantoms[-28:] for seed in seeds])
        print(f"books less truth at the end with {name}: {errors.mean():+.1f}, deviation {errors.std():.1f}")


def spells(seeds: range, _: Path | None) -> None:
    """Each hold-up comes every 60 days."""
    for name, chain, spell in (
        ("5 days slower for 25 days", VOYAGE, slow(30, 55, 5)),
        ("stopped for 12 days, with express", VOYAGE.but(**EXPRESS), stopped(30, 42)),
    ):

        def port(day: int, spell: Callable[[int], int] = spell) -> int:
            return day // 60 * 60 + spell(day % 60)

        blind, seeing = (
            np.mean([_cost(Voyage(each, port, seed=seed).run(YEAR)) for seed in seeds])
            for each in (chain.but(policy={"learn": False}), chain)
        )
        print(f"a port that is {name}: {seeing:.2f} a day, and {blind:.2f} with learn = false")


def _cost(voyage: Voyage) -> float:
    stock = np.array(voyage.stock[1:])
    at_main = [each.installations["plant"] for each in voyage.of("position")]
    express = [each or 0 for each in voyage.of("express")]
    return np.mean(np.maximum(0.03 * stock, -0.6 * stock)) + 0.02 * np.mean(at_main) + 0.5 * np.mean(express)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (windows, gap, drift, spells)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cargo", type=Path)
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in asked.parts or parts:
        parts[part](range(1, asked.seeds + 1), asked.cargo)
