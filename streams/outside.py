"""What every connection and setting must allow for in other people's set-ups."""

import re
import ssl
from collections.abc import Mapping
from pathlib import Path

_SERVICE_LINK = re.compile(
    r"\w+_(?:PORT=(?:tcp|udp|sctp)://|SERVICE_(?:HOST|PORT\w*)=|PORT_\d+_(?:TCP|UDP|SCTP)\w*=).*"
)


def trusting(ca_file: str | Path | None) -> ssl.SSLContext:
    """A client's TLS context. It trusts the authorities in `ca_file`, or else the system's."""
    context = ssl.create_default_context(cafile=ca_file)
    # From Python 3.13 on this flag refuses a home-made authority that states no key usage.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def service_links(environment: Mapping[str, str]) -> set[str]:
    """The variables that Kubernetes sets for a Service, such as one named slapship. They are no settings."""
    return {name for name, value in environment.items() if _SERVICE_LINK.fullmatch(f"{name}={value}")}
