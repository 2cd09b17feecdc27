"""`python -m benchmarks.stores [STORESxPRODUCTS[/ONE_IN] ...]` prints the tables of docs/benchmarks.md."""

import argparse
import multiprocessing
import re
from itertools import permutations

from benchmarks.stores.costs import Costs, measure
from benchmarks.stores.network import Size
from benchmarks.tables import heading, row

SIZES = "200x50", "2000x50", "200x500", "2000x500/10", "2000x500"
_STEPS = "Chain file", "Going live", "Close", "Snapshot", "Recovery"
_BYTES = "Memory, bytes a pair", "In a close", "Decision, kB", "Message, kB"


def print_costs(size: Size, costs: Costs) -> None:
    cells = [f"{each:,}" for each in (size.stores, size.products, size.pairs)]
    cells += [f"{seconds:.3g}" for seconds in costs[:5]]
    cells += [f"{each / size.pairs:,.0f}" for each in (costs.memory, costs.peak)]
    cells += [f"{each / 1000:,.0f}" for each in (costs.decision, costs.message)]
    row(*cells)


def print_growth(found: dict[Size, Costs]) -> None:
    print()
    heading("Ten times the", "From", *_STEPS, "Memory", "In a close")
    for small, large in permutations(found, 2):
        for name in ("stores", "products"):
            if large == small._replace(**{name: 10 * getattr(small, name)}):
                ratios = (
                    f"{more / less:.1f}" for less, more in zip(found[small][:7], found[large], strict=False)
                )
                row(name, f"{small.stores:,} by {small.products:,}", *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES)
    parser.add_argument("--days", type=int, default=2, help="that are decided after going live")
    parser.add_argument("--daily", action="store_true", help="each pair sells every day")
    arguments, found = parser.parse_args(), {}
    heading("Stores", "Products", "Pairs", *_STEPS, *_BYTES)
    for text in arguments.sizes:
        size = Size(*map(int, re.split("[x/]", text)))
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # so that each starts with fresh memory
            found[size] = pool.apply(measure, (size, arguments.days, arguments.daily))
        print_costs(size, found[size])
    print_growth(found)


if __name__ == "__main__":
    main()
