"""`python -m benchmarks.soak [FAULTS]` prints the table of docs/benchmarks.md. It needs Linux and Java."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from itertools import islice, product
from pathlib import Path

from benchmarks.soak.audit import Difference
from benchmarks.soak.moments import Moment
from benchmarks.soak.plan import faults
from benchmarks.soak.rig import Hit, Rig
from benchmarks.tables import heading, row

_IN_A_ROW = 10  # faults, after which the service must recover
_COLUMNS = [*product(("worker", "gateway", "broker"), (True, False))]


def soak(rig: Rig, count: int, seed: int, seconds: float, hits: list[Hit]) -> None:
    rig.start()
    began, progress = time.monotonic(), rig.progress
    for fault in islice(faults(seed), count):
        if time.monotonic() - began > seconds:
            print(f"Time is up after {len(hits)} of {count} faults.")
            break
        hits.append(rig.strike(fault))
        if len(hits) % _IN_A_ROW == 0:
            rig.recover()
            moments = Counter(moment.name.lower() for hit in hits for moment in hit.moments)
            print(
                f"{time.strftime('%H:%M:%S')} {len(hits)} faults, period {progress.decided}, "
                f"{progress.compared:,} decisions compared; "
                + ", ".join(f"{name} {times}" for name, times in moments.most_common()),
                flush=True,
            )
    rig.finish()
    print(
        f"{len(hits)} faults in {(time.monotonic() - began) / 60:.1f} minutes, "
        f"over {progress.decided + 1} periods. None of {progress.events:,} events was lost or doubled, "
        f"and {progress.resent:,} requests were sent again."
    )


def print_table(hits: list[Hit]) -> None:
    rows = {moment.value: [hit for hit in hits if moment in hit.moments] for moment in Moment}
    rows |= {"None of these": [hit for hit in hits if not hit.moments], "**Faults**": hits}
    headings = (f"{role.capitalize()} {'killed' if kills else 'frozen'}" for role, kills in _COLUMNS)
    heading("Moment", *headings, "All")
    for name, own in rows.items():
        counts = Counter((hit.role, hit.kills) for hit in own)
        row(name, *(counts[each] for each in _COLUMNS), len(own))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="?", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=40, help="after which no further fault is made")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the children end too
    folder, hits = Path(tempfile.mkdtemp(prefix="slapship-soak-")), list[Hit]()
    print(f"Logs and topics are in {folder}, and stay there after a failure.", flush=True)
    rig = Rig(folder, arguments.seed)
    try:
        soak(rig, arguments.faults, arguments.seed, arguments.minutes * 60, hits)
    except Difference as difference:
        print(f"Failed after {len(hits)} faults: {difference}")
        return 1
    finally:
        rig.clear()
        print_table(hits)
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
