from tests.support.books import count, pack, pallet, read, sale, unpack
from tests.support.small_chain import tag


def shown(events):
    return [(each["type"], each["installation"], each["units"], each["detail"]) for each in events]


def test_a_tag_goes_with_its_pallet_until_it_is_unpacked(service):
    apples = [tag(1), tag(2)]
    service.post([read(0.1, "gate/1", apples[0])] * 3 + [pack(0.2, pallet(1), *apples, ("PEAR", 5))])
    service.post([read(0.3, "door", pallet(1))], "/v1/events?name=door.json")
    way = service.request(f"/page/tag?epc={pallet(1)}").json()
    assert (way["product"], way["holds"]) == (None, {"APPLE": 2, "PEAR": 5})
    service.post([unpack(0.4, pallet(1)), read(0.5, "gate/1", pallet(1))])
    way = service.request(f"/page/tag?epc={apples[0]}").json()
    assert (way["product"], way["inside"], way["settled"]) == ("APPLE", False, None)
    assert shown(way["events"]) == [
        ("read", "plant", None, ""),
        ("pack", None, None, "into a container"),
        ("read", "store", None, "with its container"),
    ]
    service.close(20)
    way = service.request(f"/page/tag?epc={apples[0]}").json()
    assert (way["settled"]["installation"], way["settled"]["state"], way["events"]) == ("store", "seen", [])
    assert service.request("/page/tag?epc=").status == 400


def test_a_products_changes_are_those_since_its_last_decision(service):
    service.post([count(-1, "store", 9, "APPLE"), sale(1.5, 1, "APPLE")])
    service.close(2)
    service.post(
        [sale(2.5, 2, "APPLE"), sale(2.5, 7, "PEAR"), *(read(2.6, "door", tag(n % 3)) for n in range(9))]
    )
    service.post([sale(0.5, 4, "APPLE")], "/v1/events?name=late.json")
    assert shown(service.request("/page/changes?product=APPLE").json()["events"]) == [
        ("sale", "store", 4, "late"),
        ("sale", "store", 2, ""),
        ("read", "store", 3, ""),
    ]
    assert service.request("/page/changes?product=QUINCE").status == 404
