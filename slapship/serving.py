"""The service as a process: its log, its signals and its exit."""

import asyncio
import logging
import os
import signal
import sys
import threading
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from prometheus_client import disable_created_metrics
from pydantic import TypeAdapter, ValidationError

from schemas.fields import Duration
from slapship.console import complain
from slapship.service_log import start_logging
from streams.chain_file import load_chain
from streams.errors import InvalidInput, Unavailable
from streams.runtime.settings import Settings

logger = logging.getLogger(__name__)


def duration(text: str, option: str) -> timedelta:
    try:
        length: timedelta = TypeAdapter(Duration).validate_python(text)
    except ValidationError:
        length = timedelta()
    if not length:
        raise InvalidInput(
            f"{option}: {text!r} is not a duration: write a number above 0 and s, m, h, d or w"
        )
    return length


def run(chain_file: Path, settings: Settings, json_logs: bool) -> None:
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))  # until the service runs, there is nothing to save
    start_logging(json_logs)
    disable_created_metrics()  # they would double the series
    try:
        _serve(chain_file, settings)
    except (InvalidInput, Unavailable) as error:
        if json_logs:
            logger.error("%s", error)
        else:
            complain(str(error))
        _leave(2 if isinstance(error, InvalidInput) else 1)
    except Exception:
        logger.exception("the service has failed; what it had accepted is stored")
        _leave(1)
    if any(thread.daemon for thread in threading.enumerate()):
        _leave(0)


def _serve(chain_file: Path, settings: Settings) -> None:
    if settings.role != "all" and not settings.broker:
        raise InvalidInput(
            f"--role {settings.role}: needs --broker; without one, a single process does it all"
        )
    chain = load_chain(chain_file)
    settings = replace(settings, chain_written=chain_file.stat().st_mtime_ns // 1000)
    from slapship.page import mount
    from streams.service import serve_until_signalled

    asyncio.run(serve_until_signalled(chain, settings, mount))


def _leave(status: int) -> None:
    """A thread may still be inside the compiler, and would crash if the interpreter shut down around it."""
    logging.shutdown()
    sys.stderr.flush()
    os._exit(status)
