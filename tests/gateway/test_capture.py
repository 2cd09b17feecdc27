"""The capture interface of EPCIS 2.0."""

import gzip
import json

from tests.support.books import read
from tests.support.service import Embedded, request
from tests.support.small_chain import stock, tag, time_of, write_chain

PLANT = "urn:epc:id:sgln:0614141.00001.0"
ELSEWHERE = "urn:epc:id:sgln:0614141.00002.0"
PROCEED = {"GS1-Capture-Error-Behaviour": "proceed"}


def seen(serial, place=PLANT, **more):
    event = {"type": "ObjectEvent", "action": "OBSERVE", "bizStep": "receiving", "epcList": [tag(serial)]}
    return (
        event
        | {"eventTime": time_of(0.5), "eventTimeZoneOffset": "+00:00", "readPoint": {"id": place}}
        | more
    )


def document(*events):
    return {"type": "EPCISDocument", "schemaVersion": "2.0", "epcisBody": {"eventList": events}}


def job_of(service, body, headers=None):
    reply = service.request("/capture", body, headers)
    assert reply.status == 202, reply.body
    return request(reply.headers["Location"]).json()


def test_a_capture_gets_a_job_that_outlives_a_restart(chain, data):
    with Embedded(chain, data) as service:
        job = job_of(service, document(seen(1), seen(2)))
    assert (job["running"], job["success"], job["errors"]) == (False, True, [])
    with Embedded(chain, data) as service:
        assert service.request(f"/capture/{job['captureID']}").json() == job
        assert stock(service, 1)["plant"] == 2


def test_xml_and_gzip_are_captured(service):
    xml = f"""<epcis:EPCISDocument xmlns:epcis="urn:epcglobal:epcis:xsd:1" schemaVersion="1.2">
    <EPCISBody><EventList><ObjectEvent><eventTime>{time_of(0.5)}</eventTime><epcList><epc>{tag(1)}</epc></epcList>
    <action>OBSERVE</action><readPoint><id>{PLANT}</id></readPoint></ObjectEvent></EventList></EPCISBody>
    </epcis:EPCISDocument>"""
    assert job_of(service, xml.encode("utf-16"))["success"]
    assert job_of(service, gzip.compress(json.dumps(document(seen(2))).encode()))["success"]
    assert stock(service, 1)["plant"] == 2


def test_one_event_that_cannot_be_placed_rolls_all_back_until_the_chain_is_mended(tmp_path, chain, data):
    with Embedded(chain, data) as service:
        job = job_of(service, document(seen(1), seen(2, ELSEWHERE)))
        assert not job["success"] and ELSEWHERE in job["errors"][0]["detail"]
        assert service.post(b"", "/v1/rejects/resend")["reasons"].keys() == {"rolled_back"}
        assert stock(service, 1) == {"plant": 0, "store": 0}
    with Embedded(write_chain(tmp_path, doors=[ELSEWHERE]), data) as service:
        assert service.post(b"", "/v1/rejects/resend")["accepted"] == 2
        assert stock(service, 2) == {"plant": 1, "store": 1}


def test_an_invalid_event_refuses_the_whole_document(service):
    reply = service.request("/capture", document(seen(1), seen(2, eventTime="noon")))
    assert (reply.status, reply.headers["Content-Type"]) == (400, "application/problem+json")
    assert reply.json()["type"] == "epcisException:ValidationException"
    assert stock(service, 1)["plant"] == 0


def test_proceed_keeps_the_good_events(service):
    job = job_of(service, document(seen(1), seen(2, eventTime="noon"), seen(3, ELSEWHERE)), PROCEED)
    assert (job["success"], len(job["errors"]), job["captureErrorBehaviour"]) == (False, 2, "proceed")
    assert stock(service, 1)["plant"] == 1


def test_a_valid_event_that_cannot_change_stock_rolls_nothing_back(service):
    weighed = {"epcClass": "urn:epc:class:lgtin:0614141.012345.7", "quantity": 2.5, "uom": "KGM"}
    assert job_of(service, document(seen(1), seen(2, epcList=[], quantityList=[weighed])))["success"]
    assert stock(service, 1)["plant"] == 1
    assert service.request("/v1/rejects/counts").json() == {"unsupported": 1}


def test_what_is_not_epcis_is_refused(service):
    for body in (
        read(0.5, "door", tag(1)),
        b"",
        b"<html/>",
        b'{"type": "EPCISDocument", "epcisBody": {"eventList": [{',
    ):
        assert service.request("/capture", body).status == 400, body
    assert service.request("/capture", document(), {"GS1-Capture-Error-Behaviour": "maybe"}).status == 400
    assert service.request("/capture/none").json()["type"] == "epcisException:NoSuchResourceException"
    assert stock(service, 1)["store"] == 0


def test_the_limits_are_advertised_and_kept(service):
    reply = service.request("/capture", method="OPTIONS")
    assert (reply.status, reply.headers["GS1-Capture-Error-Behaviour"]) == (204, "all")
    too_much = {"Content-Length": str(int(reply.headers["GS1-EPCIS-Capture-File-Size-Limit"]) + 1)}
    refusal = service.request("/capture", b"", too_much)
    assert (refusal.status, refusal.json()["type"]) == (413, "epcisException:CaptureLimitExceededException")
    assert refusal.headers["GS1-EPCIS-Capture-Limit"] == reply.headers["GS1-EPCIS-Capture-Limit"]
