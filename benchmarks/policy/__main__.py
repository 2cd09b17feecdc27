"""`python -m benchmarks.policy [gaps] [speed]` prints the tables of docs/benchmarks.md."""

import sys
from statistics import fmean

from benchmarks.policy import gaps, speed
from benchmarks.tables import heading, row

PRODUCTS, SLOWEST = 4000, 3
GAPS = {
    "Lost sales": gaps.lost_sales(),
    "Express, with a backlog": gaps.express("backlog"),
    "Express, with lost sales": gaps.express("lost"),
    "A short season with lost sales": gaps.seasons(),
    "Closed days, lots or a fixed order cost": gaps.terms(),
    "8 stores": gaps.stores(8, 10_000),
    "40 stores": gaps.stores(40, 3000),
    "Random chains": gaps.mixed(200),
}


def show_gaps() -> None:
    heading("Problems", "Number", "Mean", "Worst")
    for name, each in GAPS.items():
        ratios = list(each)
        row(name, len(ratios), f"{fmean(ratios) - 1:.2%}", f"{max(ratios) - 1:.2%}")


def is_fast_enough() -> bool:
    heading("Demand", "Backlog", "Lost sales", "Ratio")
    ratios = []
    for name, learn in (("Learned", True), ("Stated, the same for all", False)):
        backlog, lost = (speed.close_seconds(PRODUCTS, unmet, learn) for unmet in ("backlog", "lost"))
        ratios.append(lost / backlog)
        row(name, f"{backlog:.2f} s", f"{lost:.2f} s", f"{ratios[-1]:.1f}")
    return max(ratios) <= SLOWEST


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gaps", "speed"]
    if unknown := set(parts) - {"gaps", "speed"}:
        sys.exit(f"no such part: {', '.join(unknown)}")
    if "gaps" in parts:
        show_gaps()
    sys.exit("speed" in parts and not is_fast_enough())
