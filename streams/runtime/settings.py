"""How a service is run. Secrets are not here: they come from the environment where they are used."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Literal

Role = Literal["all", "gateway", "worker"]

KEEP_DECISIONS = timedelta(days=400)


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    port: int | None = None  # 8080 for a gateway; for a worker any that is free
    data: Path | None = None  # with a broker it is only a cache, and None means a temporary folder
    broker: str | None = None  # HOST:PORT, or several with commas between
    role: Role = "all"
    keep: timedelta = KEEP_DECISIONS
    stall_after: timedelta = timedelta(minutes=5)  # one step of the core may take this long
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    no_auth: bool = False  # listen beyond loopback without a credential
    host_names: tuple[str, ...] = ()  # names, besides localhost, by which browsers may reach an open service
    no_connections: bool = False  # leave the chain file's connections to another gateway
    chain_written: int | None = None  # when the chain file was last saved

    @property
    def has_gateway(self) -> bool:
        return self.role != "worker"
