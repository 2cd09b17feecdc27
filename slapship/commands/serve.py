"""`slapship serve`: the live service."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from slapship.options import BrokerAddress, ChainFile
from streams.runtime.settings import Role, Settings


def _option(name: str, text: str, panel: str | None = None, **more: Any) -> Any:
    variable = "SLAPSHIP_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=text, rich_help_panel=panel, **more)


_access, _operation = partial(_option, panel="Access"), partial(_option, panel="Operation")


def serve(
    chain_file: ChainFile,
    broker: BrokerAddress = None,
    port: Annotated[
        int | None,
        _option("port", "8080 by default; for a worker, any free one.", min=0, max=65535, metavar="N"),
    ] = None,
    data: Annotated[
        Path | None,
        _option(
            "data", "The data folder; ./slapship-data by default. With a broker, a cache.", metavar="DIR"
        ),
    ] = None,
    role: Annotated[Role, _option("role", "With a broker: which part this process plays.")] = "all",
    host: Annotated[
        str, _access("host", "The address to listen on. Beyond loopback it needs a credential.")
    ] = "127.0.0.1",
    no_auth: Annotated[bool, _access("no-auth", "Listen beyond loopback with no credential.")] = False,
    host_names: Annotated[
        list[str] | None,
        _access("host-name", "A name by which a proxy reaches a service with no credential.", metavar="NAME"),
    ] = None,
    tls_certificate: Annotated[
        Path | None, _access("tls-cert", "Serve HTTPS with this PEM certificate.", metavar="FILE")
    ] = None,
    tls_key: Annotated[
        Path | None, _access("tls-key", "Its key, if that is in another file.", metavar="FILE")
    ] = None,
    keep: Annotated[str, _operation("keep", "How long decisions are kept.", metavar="DURATION")] = "400d",
    stall_after: Annotated[
        str,
        _operation("stall-after", "/healthz fails when one step takes longer.", metavar="DURATION"),
    ] = "5m",
    no_connections: Annotated[
        bool, _operation("no-connections", "Leave the chain file's connections to another gateway.")
    ] = False,
    log_format: Annotated[
        Literal["plain", "json"], _operation("log-format", "Of the log on standard error.")
    ] = "plain",
    as_json: Annotated[
        bool, typer.Option("--json", help="The same as --log-format json.", rich_help_panel="Operation")
    ] = False,
) -> None:
    """Take events in and publish decisions, until stopped.

    Credentials come from SLAPSHIP_PLANNER_TOKEN, SLAPSHIP_READER_TOKEN and SLAPSHIP_METRICS_TOKEN.
    """
    from slapship import serving

    settings = Settings(
        host=host,
        port=port,
        data=data or (None if broker else Path("slapship-data")),
        broker=broker,
        role=role,
        keep=serving.duration(keep, "--keep"),
        stall_after=serving.duration(stall_after, "--stall-after"),
        tls_certificate=tls_certificate,
        tls_key=tls_key,
        no_auth=no_auth,
        no_connections=no_connections,
        host_names=tuple(host_names or ()),
    )
    serving.run(chain_file, settings, as_json or log_format == "json")
