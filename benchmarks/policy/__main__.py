"""`python -m benchmarks.policy [gaps] [speed]` prints the tables of docs/benchmarks.md."""

import sys
from statistics import fmean

from benchmarks.policy import gaps, speed

PRODUCTS, SLOWEST = 4000, 3
GAPS = {
    "Lost sales": gaps.lost_sales(),
    "Express, with a backlog": gaps.express("backlog"),
    "Express, with lost sales": gaps.express("lost"),
    "A short season with lost sales": gaps.seasons(),
    "Closed days, lots or a fixed order cost": gaps.terms(),
    "8 stores": gaps.stores(8, 10_000),
    "40 stores": gaps.stores(40, 3000),
}


def show_gaps() -> None:
    print("| Problems | Number | Mean | Worst |\n|---|--:|--:|--:|")
    for name, each in GAPS.items():
        ratios = list(each)
        print(f"| {name} | {len(ratios)} | {fmean(ratios) - 1:.2%} | {max(ratios) - 1:.2%} |", flush=True)


def is_fast_enough() -> bool:
    print("| Demand | Backlog | Lost sales | Ratio |\n|---|--:|--:|--:|")
    ratios = []
    for name, learn in (("Learned", True), ("Stated, the same for all", False)):
        backlog, lost = (speed.close_seconds(PRODUCTS, unmet, learn) for unmet in ("backlog", "lost"))
        ratios.append(lost / backlog)
        print(f"| {name} | {backlog:.2f} s | {lost:.2f} s | {ratios[-1]:.1f} |", flush=True)
    return max(ratios) <= SLOWEST


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gaps", "speed"]
    if "gaps" in parts:
        show_gaps()
    sys.exit("speed" in parts and not is_fast_enough())
