"""A restated total replaces the earlier one in the same way in `replay`, embedded and on Kafka."""

import json

import pytest

from tests.support.books import gtin
from tests.support.chains import MANUAL, installation
from tests.support.edi import UPC, x12
from tests.support.kafka import broker_address, kafka_environment
from tests.support.machine import slapship
from tests.support.service import Service
from tests.support.waiting import eventually

CHAIN = MANUAL.but(
    installations=[installation("plant"), installation("store", numbers=[100])],
    products=[{"id": "P0", "gtin": gtin(0), "demand": 2}],
    tables={"totals": True},
)
_TABLE = "date,store,sku,qty\n2026-03-02,100,P0,{}\n".format
_852 = f"XQ*H*20260303~LIN**UP*{UPC}~ZA*QS~SDQ*EA*92*100*{{}}".format
FILES = [_TABLE(6), x12(_852(50)), _TABLE(10), x12(_852(20)), _TABLE(6)]  # the last is the first again
STORE = -26


def test_in_replay(tmp_path):
    paths = [tmp_path / f"{number}.txt" for number in range(len(FILES))]
    for path, text in zip(paths, FILES, strict=True):
        path.write_text(text)
    printed = slapship("replay", CHAIN.write(tmp_path), *paths, "--until", "2026-03-04", "--json").stdout
    assert json.loads(printed.splitlines()[-1])["position"]["installations"]["store"] == STORE


@pytest.mark.parametrize("partitions", [None, 3])
def test_in_a_service(partitions, tmp_path):
    options = ("--broker", broker_address()) if partitions else ("--data", tmp_path / "data")
    environment = kafka_environment(partitions=partitions) if partitions else None
    with Service(CHAIN.write(tmp_path), *options, env=environment) as service:
        for text in FILES:
            service.post(text.encode())
        service.close(2)
        eventually(lambda: len(service.decisions()) == 3)
        last = max(service.decisions(), key=lambda each: each["period"])
        assert last["position"]["installations"]["store"] == STORE
