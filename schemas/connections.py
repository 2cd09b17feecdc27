"""Live connections to readers, as the chain file declares them."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from schemas.fields import Duration, Name, Setting, within

Kind = Literal["webhook", "mqtt", "impinj", "llrp"]

READER_LEVEL = "{reader}"

_SCHEMES = {"mqtt": ("mqtt", "mqtts"), "impinj": ("https", "http"), "llrp": ("llrp",)}
_LOGIN = {"username", "password_env", "ca_file", "verify"}
_KEYS = {  # those that a kind needs, and those that it may have besides
    "webhook": ({"reader"}, set()),
    "mqtt": ({"url", "topic"}, {"reader", "client_id", *_LOGIN}),
    "impinj": ({"url", "reader"}, _LOGIN),
    "llrp": ({"url", "reader"}, {"session"}),
}


class Connection(Setting):
    kind: Kind
    name: Name | None = None  # in logs and metrics; by default its reader or topic
    reader: Name | None = None
    url: Name | None = None
    topic: Name | None = None  # a level written {reader} matches any, and names the reader
    client_id: Name | None = None
    username: Name | None = None
    password_env: Name | None = None  # the environment variable that holds the password
    ca_file: Name | None = None
    verify: bool = True  # a reader's own certificate is often self-signed
    session: Annotated[int, Field(ge=0, le=3)] = 1  # Gen2
    # The default is what Impinj advises for its stream.
    silence: Annotated[Duration, within("0.1s", "30d")] = timedelta(seconds=90)

    @property
    def label(self) -> str:
        return self.name or self.reader or self.topic or self.kind

    @model_validator(mode="before")
    @classmethod
    def _no_secrets(cls, data: Any) -> Any:
        if isinstance(data, dict) and ("password" in data or "@" in str(data.get("url"))):
            raise ValueError(
                "keep passwords out of the chain file: set username, "
                "and set password_env to the name of an environment variable"
            )
        return data

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        for key in sorted(needed - given):
            raise ValueError(f"a connection of kind {self.kind!r} needs {key}")
        for key in sorted(given - needed - optional - {"kind", "name", "silence"}):
            raise ValueError(f"{key} does not apply to a connection of kind {self.kind!r}")
        if self.password_env and not re.fullmatch(r"[A-Za-z_]\w*", self.password_env):
            raise ValueError("password_env should be the name of an environment variable")
        if self.password_env and not self.username:
            raise ValueError("password_env needs a username")
        if self.url and not _is_address(self.url, _SCHEMES[self.kind]):
            raise ValueError(f"url should look like {_SCHEMES[self.kind][0]}://HOST or ...://HOST:PORT")
        if self.topic and not _is_filter(self.topic):
            raise ValueError(f"in topic, + and {READER_LEVEL} must be whole levels, and # the whole last one")
        return self


def _is_address(url: str, schemes: tuple[str, ...]) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _is_filter(topic: str) -> bool:
    levels = topic.removesuffix("/#").split("/")
    plain = (level in ("+", READER_LEVEL) or not set(level) & set("+#{}\0") for level in levels)
    return topic == "#" or (all(plain) and levels.count(READER_LEVEL) <= 1)
