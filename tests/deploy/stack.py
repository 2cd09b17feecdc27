"""docker-compose.yml's own commands and settings, run as processes.

Only addresses and paths are rewritten: to loopback, free ports and a temporary folder.
"""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urlencode

import yaml

from slapship.local_broker import LocalBroker
from tests.support.kafka import local_broker
from tests.support.machine import ROOT, SLAPSHIP, free_port, program
from tests.support.service import Caller
from tests.support.waiting import eventually

COMPOSE = ROOT / "docker-compose.yml"
SECRETS = {
    "SLAPSHIP_PLANNER_TOKEN": "planner-token",
    "SLAPSHIP_READER_TOKEN": "reader-token",
    "SLAPSHIP_METRICS_TOKEN": "metrics-token",
    "GRAFANA_PASSWORD": "grafana-password",
}


def composed(variables=SECRETS):
    """Raises KeyError for a variable that is required and not given."""

    def value(match):
        name, kind, default = match.groups()
        return variables[name] if kind == "?" else variables.get(name, default)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, COMPOSE.read_text()))


def mounts(service):
    """Sources by their place in the container."""
    return {
        target: source
        for each in service.get("volumes", ())
        for source, target in [
            each.split(":")[:2] if isinstance(each, str) else (each["source"], each["target"])
        ]
    }


class _BareBroker(LocalBroker):
    def _defaults(self, controller_port):
        return {}  # the image adds none either, once it is given any


class Stack(ExitStack):
    """`folder` gets a copy of deploy/, which a test may alter before `up`."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.file = folder, composed()
        self.services = self.file["services"]
        self.processes = {}  # by service and port
        self._kafka_ports = {port: free_port() for port in ("19092", "9092", "9093")}
        self._gateway_port, self._prometheus_port = free_port(), free_port()
        self.broker = f"127.0.0.1:{self._kafka_ports['9092']}"  # as published
        self.gateway = Caller(f"http://127.0.0.1:{self._gateway_port}", SECRETS["SLAPSHIP_PLANNER_TOKEN"])
        self.prometheus = Caller(f"http://127.0.0.1:{self._prometheus_port}")
        shutil.copytree(ROOT / "deploy", folder / "deploy")

    def up(self):
        program("prometheus"), program("wget")
        self._start_kafka()
        self._run("gateway", self._gateway_port)
        for _ in range(self.services["worker"]["deploy"]["replicas"]):
            self._run("worker", free_port())
        self._start_prometheus()
        for name, port in self.processes:
            self._await_health(name, port)
        self._run("simulation", self._gateway_port)

    def ask(self, route, **parameters):
        reply = self.prometheus.request(f"/api/v1/{route}?{urlencode(parameters)}").json()
        assert reply["status"] == "success", (parameters, reply)
        return reply["data"]

    def query(self, expression):
        return self.ask("query", query=expression)["result"]

    def value(self, expression):
        return next((float(each["value"][1]) for each in self.query(expression)), None)

    def _start_kafka(self):
        local_broker(self.folder)  # which checks that this machine can run one
        settings = self.services["kafka"]["environment"]
        properties = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): self._local("kafka", value)
            for name, value in settings.items()
            if name.startswith("KAFKA_") and name != "KAFKA_HEAP_OPTS"
        }
        assert properties["log.dirs"] == str(self.folder / "kafka")
        properties["log.dirs"] += "/data"  # where LocalBroker looks
        broker = _BareBroker(
            self.folder / "kafka", self._kafka_ports["9092"], properties, settings["CLUSTER_ID"]
        )
        self.callback(broker.kill)
        broker.start()
        assert self._is_healthy("kafka", None)

    def _start_prometheus(self):
        """Service discovery is Docker's DNS, so here each replica is listed."""
        path = self.folder / "deploy/prometheus/prometheus.yml"
        config = yaml.safe_load(path.read_text())
        config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
        for job in config["scrape_configs"]:
            targets = [
                each.split(":") for static in job.get("static_configs", ()) for each in static["targets"]
            ]
            targets += [(name, dns["port"]) for dns in job.pop("dns_sd_configs", ()) for name in dns["names"]]
            ((name, port),) = targets
            assert self.services[name]["environment"]["SLAPSHIP_PORT"] == str(port)
            job["static_configs"] = [
                {"targets": [f"127.0.0.1:{own}" for of, own in self.processes if of == name]}
            ]
            job["authorization"]["credentials_file"] = self._secret(job["authorization"]["credentials_file"])
        path.write_text(yaml.safe_dump(config))
        self._run("prometheus", self._prometheus_port)

    def _secret(self, path):
        name = path.removeprefix("/run/secrets/")
        assert name in [each["source"] for each in self.services["prometheus"]["secrets"]]
        (self.folder / name).write_text(SECRETS[self.file["secrets"][name]["environment"]])
        return str(self.folder / name)

    def _run(self, name, port):
        service = self.services[name]
        entry = SLAPSHIP if "build" in service else [program(name)]
        settings = {
            key: self._local(name, value, port) for key, value in service.get("environment", {}).items()
        }
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("SLAPSHIP_")}
        log = self.folder / f"{name}-{port}.log"
        with log.open("wb") as output:
            command = [*entry, *(self._local(name, word, port) for word in service["command"])]
            process = subprocess.Popen(
                command, stdout=output, stderr=output, env=inherited | settings, cwd=self.folder
            )
        self.callback(lambda: (process.kill(), process.wait(), print(log.name, log.read_text()[-3000:])))
        self.processes[name, port] = process

    def _await_health(self, name, port):
        process, url = self.processes[name, port], f"http://127.0.0.1:{port}"
        ready = "/-/ready" if name == "prometheus" else "/readyz"
        eventually(lambda: process.poll() is not None or Caller(url).answers(ready))
        eventually(lambda: process.poll() is not None or self._is_healthy(name, port))
        assert process.poll() is None, name

    def _is_healthy(self, name, port):
        kind, command, *words = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        check = [
            sys.executable if command == "python" else command,
            *(self._local(name, w, port) for w in words),
        ]
        return subprocess.run(check, env=os.environ | {"no_proxy": "127.0.0.1"}).returncode == 0

    def _local(self, name, text, port=None):
        ports = self._kafka_ports | {"8080": port, "9090": port}
        text = re.sub(r"\b(?:kafka|gateway)(?=:\d)|0\.0\.0\.0|(?<=://)(?=:\d)", "127.0.0.1", text)
        text = re.sub(r"\b\d{4,5}\b", lambda match: str(ports.get(match[0], match[0])), text)
        for target, source in mounts(self.services[name]).items():
            text = re.sub(rf"(?:^|(?<==)){target}(?=/|$)", str(self.folder / source), text)
        return text
