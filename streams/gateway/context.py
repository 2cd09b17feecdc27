"""What the routes share. Whoever mounts more routes finds it under `app[GATEWAY]`."""

from dataclasses import dataclass

from aiohttp import web

from streams.errors import Unavailable
from streams.gateway.access import Access
from streams.gateway.ingest import IngestService
from streams.runtime.archive import Archive
from streams.runtime.backend import Backend
from streams.runtime.metrics import Metrics
from streams.runtime.settings import Settings


@dataclass(frozen=True)
class Gateway:
    settings: Settings
    backend: Backend
    archive: Archive
    metrics: Metrics
    access: Access
    ingestion: IngestService

    def full_archive(self) -> Archive:
        if self.backend.is_filling_archive:
            raise Unavailable("what was published before is still being loaded")
        return self.archive


GATEWAY = web.AppKey("gateway", Gateway)
