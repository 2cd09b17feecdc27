"""The names that users rely on, one a line, as a running program shows them."""

import os
import re
import subprocess
from datetime import UTC, datetime, timedelta

from prometheus_client.parser import text_string_to_metric_families

from tests.stored.topics import topic_names
from tests.support.books import gtin, read, reads, sale
from tests.support.kafka import broker_address, kafka_environment
from tests.support.service import Service
from tests.support.waiting import eventually

_DAYS = 10
_EMPTY_EPCIS_DOCUMENT = {"type": "EPCISDocument", "schemaVersion": "2.0", "epcisBody": {"eventList": []}}

# It runs in the program's own interpreter. A parameter that can be given by position must keep that too.
_PYTHON_NAMES = """
import inspect, schemas, solver

for package in (schemas, solver):
    for name in package.__all__:
        member, line = getattr(package, name), f"python {package.__name__}.{name}"
        print(line)
        if inspect.isfunction(member) or (inspect.isclass(member) and not issubclass(member, Exception)):
            for index, parameter in enumerate(inspect.signature(member).parameters.values()):
                print(line, parameter.name)
                if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                    print(line, parameter.name, "at", index)
"""


def commands(program):
    summary = _help(program)
    yield from (f"command {each}" for each in _options(summary))
    for name in re.findall(r"^[│|] ([a-z]+) ", summary, re.MULTILINE):
        text = _help([*program, name])
        arguments = re.search(r"Usage: .* \[OPTIONS\](.*)", text)[1].split()
        yield f"command {name}"
        yield from (
            f"command {name} {each.strip('{}[].')} at {index}" for index, each in enumerate(arguments)
        )
        yield from (f"command {name} {each}" for each in _options(text))


def _help(command):
    plain = {"COLUMNS": "400", "TERMINAL_WIDTH": "400", "TERM": "dumb"}
    text = _output([*command, "--help"], env=os.environ | plain)
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def _options(text):
    """Flags, and the environment variables that stand in for them."""
    rows = re.findall(r"^[│|][ *]+((?:-[\w-]+[ ,]+)+)", text, re.MULTILINE)
    return [*re.findall(r"-[\w-]+", " ".join(rows)), *re.findall(r"env var: (\w+)", text)]


def python_names(program):
    return _output([*program[: program.index("-m")], "-c", _PYTHON_NAMES]).splitlines()


def routes(program, folder):
    """Those that the service describes, and that also answer."""
    with Service(_chain_file(folder), program=program) as service:
        upload = service.post([], "/v1/events?name=empty").get("upload")
        job = service.request("/capture", _EMPTY_EPCIS_DOCUMENT).headers["Location"].rpartition("/")[2]
        for path, methods in service.request("/openapi.json").json()["paths"].items():
            for method in map(str.upper, methods.keys() - {"parameters"}):
                body = b"[]" if method == "POST" else None
                status = service.request(
                    path.format(reader="road", job=job, id=upload), body, method=method
                ).status
                if status < 300 or status == 400:  # it may well refuse the empty body
                    yield f"route {method} {path}"


def metrics(program, folder):
    """A metric has labels only once it has a value. Some need a past, and some the wall clock."""
    now = datetime.now(UTC)
    start = now - timedelta(days=_DAYS + 0.5)

    def dated(events, day):
        return [each | {"time": (start + timedelta(days=day)).isoformat()} for each in events]

    with Service(_chain_file(folder, start), "--data", folder / "metrics", program=program) as service:
        for day in range(_DAYS - 1):
            tags = range(100 * day, 100 * day + 100)
            service.post(dated(reads(0, "road", tags), day + 0.2) + dated(reads(0, "store", tags), day + 1.2))
        service.post(dated([sale(0, 1, id="twice")] * 2, 1))
        service.close(_DAYS)
        eventually(lambda: service.metric("slapship_snapshot_size_bytes"))
        yield from _samples(service)
        service.stop()
        _chain_file(folder, start, "wall")
        service.start().post([read(0, "road", 1) | {"time": (now + timedelta(hours=1)).isoformat()}])
        yield from _samples(service)


def _samples(service):
    for family in text_string_to_metric_families(service.request("/metrics").body.decode()):
        for sample in family.samples:
            if sample.name.startswith("slapship_") and not sample.name.endswith("_created"):
                yield f"metric {family.type} {sample.name}{{{','.join(sorted(sample.labels))}}}"


def topics(program, folder):
    broker, environment = broker_address(), kafka_environment(partitions=1)
    _output([*program, "rejects", _chain_file(folder), "--broker", broker], env=environment)
    return [f"topic {name}" for name in topic_names(broker, environment["SLAPSHIP_KAFKA_PREFIX"])]


def _chain_file(folder, start=datetime(2026, 3, 2, tzinfo=UTC), clock="manual"):
    path = folder / "chain.toml"
    path.write_text(f"""
calendar = {{ start = {start:%Y-%m-%dT%H:%M:%SZ}, clock = "{clock}" }}
supply = {{ lead_time = 2 }}
distribution = {{ lead_time = 2 }}
costs = {{ holding = 0.1, store_holding = 0.2, shortage = 4 }}
installations = [
    {{ name = "plant", main = true, readers = ["plant"] }},
    {{ name = "road", readers = ["road"] }},
    {{ name = "store", readers = ["store"] }},
]
products = [{{ id = "P0", gtin = "{gtin(0)}", demand = 5 }}]
connections = [{{ kind = "webhook", reader = "road" }}]
""")
    return path


def _output(command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout
