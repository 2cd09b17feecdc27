"""`python -m tests.stored.make_folder NAME` stores this release's data folder, for later ones to open.

Run it once when a stored format gets a new version. Never replace a folder that is already here.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.support.books import case, confirm, count, event, gtin, pack, pallet, read, reads, receipt, sale
from tests.support.service import Service

CHAIN = f"""
calendar = {{ start = 2026-03-02T00:00:00, clock = "manual" }}
policy = {{ follow = "confirmed" }}
supply = {{ lead_time = 20 }}
distribution = {{ lead_time = 15 }}
costs = {{ holding = 0.1, store_holding = 0.2, shortage = 4 }}
installations = [
    {{ name = "plant", main = true, readers = ["plant"] }},
    {{ name = "road", readers = ["road"] }},
    {{ name = "store", readers = ["store"] }},
]
products = [{{ id = "P0", gtin = "{gtin(0)}", demand = 1, packs = {{ "{gtin(0, 1)}" = 12 }} }}]
"""
SETTLED = [
    count(-1, "plant", 100),
    confirm(0.1, 0, order=40),
    pack(0.2, pallet(1), 1, 2, ("P0", 5)),
    read(0.3, "road", pallet(1)),
    read(0.4, "road", case(1)),
    *reads(0.5, "road", range(10, 20)),
    *reads(3.5, "store", range(10, 20)),
    sale(4.5, 3, id="first"),
    event("retract", 4.5, id="wrong"),
    read(4.6, "unknown-door", 1),
]
OPEN = [receipt(18.5, "plant", 15, id="part"), *reads(19.5, "road", [30, 31])]
ONLY_IN_THE_LOG = [sale(20.5, 2, id="last")]


def make(name):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "chain.toml").write_text(CHAIN)
        with Service(folder / "chain.toml", "--data", folder / "data") as service:
            service.post(SETTLED + OPEN)
            service.close(20)
            (folder / "decisions.json").write_text(json.dumps(service.decisions()))
            service.stop()
            service.start().post(ONLY_IN_THE_LOG)
        (folder / "data/lock").unlink()
        with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz"), "x:xz") as archive:
            for entry in folder.iterdir():
                archive.add(entry, entry.name)


if __name__ == "__main__":
    make(sys.argv[1])
