"""What the routes share. Whoever mounts more routes finds it under `app[GATEWAY]`."""

from dataclasses import dataclass

from aiohttp import web

from streams.errors import Unavailable
from streams.service.access import Access
from streams.service.archive import Archive
from streams.service.backend import Backend
from streams.service.metrics import Metrics
from streams.service.reception import Reception
from streams.service.settings import Settings


@dataclass(frozen=True)
class Gateway:
    settings: Settings
    backend: Backend
    archive: Archive
    metrics: Metrics
    access: Access
    reception: Reception

    def full_archive(self) -> Archive:
        if self.backend.is_filling_archive:
            raise Unavailable("what was published before is still being loaded")
        return self.archive


GATEWAY = web.AppKey("gateway", Gateway)
