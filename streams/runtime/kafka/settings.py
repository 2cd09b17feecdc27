"""How to reach Kafka. Everything but the address comes from SLAPSHIP_KAFKA_* in the environment."""

import os
import re
import ssl
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, field_validator

from streams.errors import InvalidInput
from streams.outside import service_links, trusting
from streams.runtime.checkpoint import SNAPSHOT_EVERY

ENVIRONMENT = "SLAPSHIP_KAFKA_"

Seconds = Annotated[float, Field(ge=1, le=86_400)]

_ADDRESS = re.compile(r"(?:(?:kafka|plaintext)://)?(\[[0-9a-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?", re.IGNORECASE)


class KafkaSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    brokers: tuple[tuple[str, int], ...]
    prefix: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")] = "slapship"
    partitions: Annotated[int, Field(ge=1, le=1024)] | None = None  # of the log; None: as stored
    replication: Annotated[int, Field(ge=1, le=100)] | None = None  # None: every broker, up to three
    timeout: Seconds = 10  # after this long without an answer, the broker counts as away
    session_timeout: Seconds = 10  # after this long without a heartbeat, a worker is replaced
    snapshot_every: Seconds = SNAPSHOT_EVERY
    skip_lost_reads: bool = False

    username: str | None = None
    password: SecretStr | None = None
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None

    @field_validator("mechanism", mode="before")
    @classmethod
    def _any_case(cls, name: str) -> str:
        return name.upper()

    @field_validator("prefix", mode="before")
    @classmethod
    def _with_or_without_its_dot(cls, prefix: str) -> str:
        return prefix.removesuffix(".")

    @classmethod
    def read(cls, brokers: str, environment: Mapping[str, str] = os.environ) -> Self:
        foreign = service_links(environment)
        given = {
            name.removeprefix(ENVIRONMENT).lower(): value
            for name, value in environment.items()
            if name.startswith(ENVIRONMENT) and value and name not in foreign
        }
        try:
            settings = cls.model_validate(given | {"brokers": _addresses(brokers)})
        except ValidationError as error:
            fault = error.errors()[0]
            cause = "there is no such setting" if fault["type"] == "extra_forbidden" else fault["msg"]
            raise InvalidInput(f"{ENVIRONMENT}{str(fault['loc'][0]).upper()}: {cause}") from None
        if (settings.username is None) != (settings.password is None):
            raise InvalidInput(f"{ENVIRONMENT}USERNAME and {ENVIRONMENT}PASSWORD must be set together")
        settings.tls_context  # noqa: B018 - a bad file is reported now, not at the first connection
        return settings

    @property
    def address(self) -> str:
        return ",".join(
            f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self.brokers
        )

    def name(self, of: str) -> str:
        """The full name of one of our topics or consumer groups."""
        return f"{self.prefix}.{of}"

    @cached_property
    def tls_context(self) -> ssl.SSLContext | None:
        if not (self.tls or self.ca_file or self.cert_file or self.key_file):
            return None
        setting, path = "CA_FILE", self.ca_file
        try:
            context = trusting(self.ca_file)
            if self.cert_file or self.key_file:
                setting, path = "CERT_FILE", self.cert_file
                password = self.key_password.get_secret_value() if self.key_password else ""
                context.load_cert_chain(self.cert_file or "", self.key_file, password)
        except OSError as error:
            raise InvalidInput(f"{ENVIRONMENT}{setting}: cannot use {path}: {error.strerror}") from None
        return context

    def connection(self) -> dict[str, Any]:
        """Options that kafka-python and aiokafka spell alike."""
        options: dict[str, Any] = {
            "bootstrap_servers": self.address.split(","),
            "request_timeout_ms": int(self.timeout * 1000),
            "security_protocol": "SSL" if self.tls_context else "PLAINTEXT",
            "ssl_context": self.tls_context,
        }
        if self.password:
            options["security_protocol"] = f"SASL_{options['security_protocol']}"
            options["sasl_mechanism"] = self.mechanism
            options["sasl_plain_username"] = self.username
            options["sasl_plain_password"] = self.password.get_secret_value()
        return options


def _addresses(brokers: str) -> list[tuple[str, int]]:
    if "@" in brokers:
        raise InvalidInput(f"--broker: give credentials in {ENVIRONMENT}USERNAME and {ENVIRONMENT}PASSWORD")
    addresses = []
    for broker in brokers.split(","):
        match = _ADDRESS.fullmatch(broker.strip())
        if match is None or not 0 < int(match[2] or 9092) < 65_536:
            raise InvalidInput(f"--broker: {broker!r} is not HOST:PORT")
        addresses.append((match[1].strip("[]"), int(match[2] or 9092)))
    return addresses
