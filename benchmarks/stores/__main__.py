"""`python -m benchmarks.stores [STORESxPRODUCTS[/ONE_IN] ...]` prints the table of docs/benchmarks.md."""

import argparse
import multiprocessing
import re

from benchmarks.stores.costs import row
from benchmarks.stores.network import Size

SIZES = "200x50", "2000x50", "200x500", "2000x500/10", "2000x500"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES)
    parser.add_argument("--days", type=int, default=3, help="that are decided after going live")
    arguments = parser.parse_args()
    print(
        "| Stores | Products | Pairs | Chain file | Going live | Close | Snapshot | Recovery "
        f"| Memory, bytes a pair | In a close | Decision, kB | Message, kB |\n|{'--:|' * 12}"
    )
    for text in arguments.sizes:
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # so that each starts with fresh memory
            print(pool.apply(row, (Size(*map(int, re.split("[x/]", text))), arguments.days)), flush=True)
