"""What the routes share. Whoever mounts more routes finds it under `app[GATEWAY]`."""

from dataclasses import dataclass

from aiohttp import web

from streams.service.access import Access
from streams.service.archive import Archive
from streams.service.backend import Backend
from streams.service.metrics import Metrics
from streams.service.reception import Reception


@dataclass(frozen=True)
class Gateway:
    backend: Backend
    archive: Archive
    metrics: Metrics
    access: Access
    reception: Reception


GATEWAY = web.AppKey("gateway", Gateway)
