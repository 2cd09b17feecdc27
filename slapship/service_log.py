"""The service's log lines: plain for people, or JSON. Neither ever shows a secret or a control sequence."""

import json
import logging
import os
import re
import sys
from datetime import UTC, datetime

from aiohttp.http import HttpProcessingError

_SECRET_NAME = re.compile(r"(TOKEN|PASSWORD|SECRET)$")
_CREDENTIAL = re.compile(r"(?<=://)[^/@\s]+(?=@)|(?:(?<=Basic )|(?<=Bearer ))[\w+/=.~-]{12,}")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_SHORTEST_SECRET = 6  # hiding anything shorter would garble every line
_QUIET = ("aiohttp", "aiokafka", "asyncio", "faust", "kafka", "mode", "numba")


class Lines(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        named = (value for name, value in os.environ.items() if _SECRET_NAME.search(name.upper()))
        self._secrets = sorted(
            {each for each in named if len(each) >= _SHORTEST_SECRET}, key=len, reverse=True
        )

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        level, message = record.levelname.lower(), self._hidden(record.getMessage())
        trace = self._hidden(self.formatException(record.exc_info)) if record.exc_info else None
        if self._as_json:
            time = moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
            entry = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        lines = [f"{moment.astimezone():%Y-%m-%d %H:%M:%S} {level:<7} {message}", *(trace or "").splitlines()]
        return "\n".join(_CONTROL.sub("\ufffd", line) for line in lines)

    def _hidden(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _CREDENTIAL.sub("***", text)


def start_logging(as_json: bool, level: str = "info") -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(Lines(as_json))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # a full disk may take the log with it
    for name in _QUIET:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))
    logging.getLogger("aiohttp.server").addFilter(_without_the_request)


def _without_the_request(record: logging.LogRecord) -> bool:
    """aiohttp quotes the line of a request that it cannot parse, and that may hold a credential."""
    if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
        record.msg, record.args, record.exc_info = "a request was not valid HTTP", (), None
    return True
