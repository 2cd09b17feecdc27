"""A real Apache Kafka on loopback, from its Maven jars, for trying Slapship out and for its tests."""

import base64
import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from streams.errors import InvalidInput, Unavailable

VERSION = "4.4.0"
HOST = "127.0.0.1"

_POM = """<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>slapship</groupId><artifactId>broker</artifactId><version>1</version><packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>{artifact}</artifactId><version>{version}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
_SERVER = "kafka_2.13"
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
_QUICK_JVM = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd HH:mm:ss",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
_STARTED = b"Kafka Server started"
_START_SECONDS = 180


def jar_folder(version: str = VERSION, artifact: str = _SERVER) -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache) / "slapship" / f"{artifact.partition('_')[0]}-{version}"


def fetch_jars(version: str = VERSION, artifact: str = _SERVER) -> Path:
    """Kafka's jars, which Maven fetches once. The folder appears whole or not at all."""
    jars = jar_folder(version, artifact)
    if jars.is_dir():
        return jars
    maven = _program("mvn", "Maven")
    jars.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        Path(scratch, "pom.xml").write_text(_POM.format(version=version, artifact=artifact))
        command = [maven, "-B", "-q", _COPY_JARS, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise Unavailable(f"Maven could not fetch Kafka {version}:\n{_ending(done.stdout + done.stderr)}")
        try:
            Path(scratch, "jars").rename(jars)
        except OSError:
            if not jars.is_dir():  # or else another process was quicker
                raise
    return jars


def spare_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class LocalBroker:
    """One KRaft node that keeps its data and its log in `folder`. `properties` override the defaults."""

    def __init__(
        self,
        folder: Path,
        port: int,
        properties: Mapping[str, object] | None = None,
        cluster_id: str | None = None,
        jars: Path | None = None,
    ) -> None:
        self._jars = jars
        self.folder = folder.absolute()
        self.port = port
        self.address = f"{HOST}:{port}"
        self.log = self.folder / "kafka.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._cluster_id = cluster_id or new_cluster_id()
        self._properties = self._defaults(spare_port()) | dict(properties or {})

    def _defaults(self, controller_port: int) -> dict[str, object]:
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{HOST}:{controller_port}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{HOST}:{controller_port}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "log.dirs": (self.folder / "data").as_posix(),
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 8 * 2**20,
            # After a crash, the node cannot come back until its former self has timed out.
            "broker.session.timeout.ms": 3000,
            "broker.heartbeat.interval.ms": 500,
        }

    def start(self) -> None:
        self.launch()
        self.wait_until_ready()

    def launch(self) -> None:
        java = [_program("java", "Java 17 or later"), *_QUICK_JVM, "-cp", f"{self._jars or fetch_jars()}/*"]
        self._claim_port()
        config = self._write_config()
        if not (self.folder / "data" / "meta.properties").exists():
            tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={self._cluster_id}", "-c", config]
            done = subprocess.run([*java, *tool], capture_output=True, text=True, errors="replace")
            if done.returncode:
                cause = _ending(done.stdout + done.stderr)
                raise Unavailable(f"Kafka, which needs Java 17 or later, cannot use {self.folder}:\n{cause}")
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*java, "kafka.Kafka", config], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def wait_until_ready(self) -> None:
        assert self.process
        deadline = time.monotonic() + _START_SECONDS
        while _STARTED not in self.log.read_bytes():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise Unavailable(f"Kafka did not start; {self.log} ends:\n{self.last_words()}")
            time.sleep(0.05)

    def last_words(self) -> str:
        return _ending(self.log.read_text(errors="replace"))

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(60)
        self.kill()

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def _claim_port(self) -> None:
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError as error:
            raise InvalidInput(
                f"--port: cannot listen on {self.address}: {os.strerror(error.errno or 0)}"
            ) from None

    def _write_config(self) -> str:
        config = self.folder / "server.properties"
        lines = (f"{key}={_escaped(str(value))}\n" for key, value in self._properties.items())
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            config.write_text("".join(lines))
        except OSError as error:
            raise InvalidInput(f"--data: cannot write to {self.folder}: {error.strerror}") from None
        return str(config)


def _escaped(value: str) -> str:
    """Java reads a properties file as Latin-1 with UTF-16 escapes."""
    units = memoryview(value.encode("utf-16")).cast("H")[1:]
    return "".join(
        chr(unit) if 32 <= unit < 127 and unit != ord("\\") else f"\\u{unit:04x}" for unit in units
    )


def _program(name: str, title: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise Unavailable(f"a local Kafka needs {title}, and there is no `{name}` on the PATH")
    return path


def _ending(output: str) -> str:
    lines = [line for line in output.splitlines() if line.strip() and not line.startswith("\t")]
    return "\n".join(lines[-6:])
