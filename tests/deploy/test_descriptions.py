"""docs/api against the models, the router and what the service really sends."""

import json
import re
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from slapship.page import mount
from streams.gateway.routes import application
from tests.support.books import confirm, read, sale
from tests.support.machine import ROOT
from tests.support.service import Caller, Embedded
from tests.support.small_chain import tag, time_of, write_chain
from tests.support.waiting import eventually

PUBLISHED = ROOT / "docs/api"
TOKENS = {role: f"{role}-token" for role in ("planner", "reader", "metrics")}
EVENTS = [
    read(0.5, "door", tag(1)),
    sale(0.6, -2, "APPLE", id="till-1"),
    {
        "type": "receipt",
        "time": "2026-03-02T08:00:00",
        "product": "APPLE",
        "installation": "plant",
        "quantity": 9,
    },
    {"type": "count", "time": time_of(-1), "product": "PEAR", "installation": "store", "quantity": 4},
    confirm(0.1, 0, "APPLE", ship=0),
    {
        "type": "pack",
        "time": time_of(0),
        "parent": "urn:epc:id:sscc:0614141.1234567890",
        "children": [tag(2)],
    },
    {"type": "unpack", "time": time_of(0.2), "parent": "urn:epc:id:sscc:0614141.1234567890"},
    {"type": "retract", "time": time_of(0.6), "id": "till-1"},
]


def published(name):
    return json.loads((PUBLISHED / name).read_text())


def operations():
    paths = published("openapi.json")["paths"]
    return {
        (method.upper(), path): each for path, methods in paths.items() for method, each in methods.items()
    }


def closed(schema):
    """So that a field which the service sends and the description lacks is noticed."""
    if isinstance(schema, list):
        return [*map(closed, schema)]
    if not isinstance(schema, dict):
        return schema
    more = {"additionalProperties": False} if schema.get("type") == "object" else {}
    return more | {key: closed(value) for key, value in schema.items()}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("described")
    chain = write_chain(folder, connections=[{"kind": "webhook", "reader": "door", "silence": "0.1s"}])
    with pytest.MonkeyPatch.context() as patch:
        for role, token in TOKENS.items():
            patch.setenv(f"SLAPSHIP_{role.upper()}_TOKEN", token)
        with Embedded(chain, folder / "data", TOKENS["planner"], mount=mount) as service:
            assert service.post(EVENTS)["accepted"] == len(EVENTS)
            service.post([read(0.5, "attic", tag(3))])
            service.close(1)
            eventually(lambda: service.listing("/v1/connections"))
            yield service


def test_the_published_files_are_what_the_code_generates(tmp_path):
    subprocess.run([sys.executable, "-m", "slapship.api", tmp_path], check=True)
    fresh, kept = (
        {each.name: each.read_text() for each in folder.iterdir()} for folder in (tmp_path, PUBLISHED)
    )
    stale = sorted(name for name in fresh | kept if fresh.get(name) != kept.get(name))
    assert not stale, "run: python -m slapship.api docs/api"


def test_openapi_is_valid_and_names_just_the_routes_that_there_are(service):
    validate(service.request("/openapi.json").json())
    app = application(service.gateway)
    mount(app)
    routes = {(route.method, route.resource.canonical) for route in app.router.routes()}
    assert {
        each for each in routes if each[0] != "HEAD" and not each[1].startswith("/page/")
    } == operations().keys()


def test_each_route_answers_as_described_and_to_the_credential_named(service):
    epcis = {"type": "EPCISDocument", "schemaVersion": "2.0", "epcisBody": {"eventList": []}}
    bodies = {"/v1/close": {"through": 1}, "/capture": epcis}
    job = service.request("/capture", epcis).json()["captureID"]
    upload = service.post(sale(0.6, 1, "APPLE"), "/v1/events?name=till")["upload"]
    components = closed(published("openapi.json")["components"])
    for (method, path), operation in operations().items():
        target = path.format(reader="door", job=job, id=upload)
        body = bodies.get(path, [read(0.5, "attic", tag(4))]) if method == "POST" else None
        needs = re.match(r"(?:Needs the (\w+))?", operation.get("description", ""))[1]
        for role in (None, *TOKENS):
            reply = Caller(service.url, TOKENS.get(role)).request(target, body, method=method)
            assert (reply.status < 300) == (needs is None or role in (needs, "planner")), (path, role)
            described = (
                operation["responses"][str(reply.status)]
                if reply.status < 300
                else components["responses"]["Refusal"]
            )
            assert all(name in reply.headers for name in described.get("headers", {}).keys() - {"Link"})
            if reply.body:
                schema = described["content"][kind := reply.headers.get_content_type()].get("schema", {})
                assert not kind.endswith("json") or reply.json(), path
                value = reply.json() if kind.endswith("json") else reply.body.decode("latin-1")
                Draft202012Validator(closed(schema) | {"components": components}).validate(value)


def test_each_listing_takes_just_the_parameters_described(service):
    checked = 0
    for (method, path), operation in operations().items():
        named = {each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"}
        if named and "requestBody" not in operation:
            refusal = service.request(f"{path.format(id=1)}?nonsense=1", method=method).json()["detail"]
            assert set(refusal.partition("it takes ")[2].split(", ")) == named, path
            checked += 1
    assert checked >= 5


def test_the_json_schemas_take_real_messages_and_refuse_broken_ones(service):
    decisions, positions = service.decisions(), service.listing("/v1/positions")
    for name, sound, broken in (
        (
            "event",
            EVENTS,
            [
                sale(0.6, "many", "APPLE"),
                {"type": "sale"},
                confirm(0.1, 0, "APPLE", ship=-1),
                read(0.5, "door", tag(1)) | {"type": "seen"},
            ],
        ),
        ("decision", decisions, [decisions[0] | {"version": 2}, decisions[0] | {"ship_up_to": "some"}]),
        ("position", positions, [positions[0] | {"total": None}]),
    ):
        Draft202012Validator.check_schema(schema := published(f"{name}.schema.json"))
        for message in sound:
            Draft202012Validator(closed(schema)).validate(message)
        assert not any(map(Draft202012Validator(schema).is_valid, broken))


def test_asyncapi_has_the_public_topics_and_no_loose_reference():
    document = published("asyncapi.json")
    assert [each["address"] for each in document["channels"].values()] == [
        f"slapship.{topic}" for topic in ("reads", "decisions", "positions", "rejects")
    ]
    for reference in re.findall(r'"\$ref": "#/([^"]+)"', json.dumps(document)):
        target = document
        for step in reference.split("/"):
            target = target[step]
        assert target


def test_both_documents_describe_events_as_the_json_schema_does():
    events = published("event.schema.json")["$defs"]
    for name in ("openapi.json", "asyncapi.json"):
        schemas = json.dumps(published(name)["components"]["schemas"])
        assert events.items() <= json.loads(schemas.replace("components/schemas", "$defs")).items()
