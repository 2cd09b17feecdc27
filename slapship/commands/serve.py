"""`slapship serve`: the live service."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from slapship.options import BrokerAddress, ChainFile


class Role(StrEnum):
    all = "all"
    gateway = "gateway"
    worker = "worker"


class LogFormat(StrEnum):
    plain = "plain"
    json = "json"


def _option(name: str, panel: str | None, text: str, **more: Any) -> Any:
    variable = "SLAPSHIP_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=text, rich_help_panel=panel, **more)


def serve(
    chain_file: ChainFile,
    broker: BrokerAddress = None,
    port: Annotated[
        int | None,
        _option("port", None, "8080 by default; for a worker, any free one.", min=0, max=65535, metavar="N"),
    ] = None,
    data: Annotated[
        Path | None,
        _option(
            "data",
            None,
            "The data folder; ./slapship-data by default. With a broker, a cache.",
            metavar="DIR",
        ),
    ] = None,
    role: Annotated[Role, _option("role", None, "With a broker: which part this process plays.")] = Role.all,
    host: Annotated[
        str, _option("host", "Access", "The address to listen on. Beyond loopback it needs a credential.")
    ] = "127.0.0.1",
    no_auth: Annotated[
        bool, _option("no-auth", "Access", "Listen beyond loopback with no credential.")
    ] = False,
    host_names: Annotated[
        list[str] | None,
        _option(
            "host-name",
            "Access",
            "A name by which a proxy reaches a service with no credential.",
            metavar="NAME",
        ),
    ] = None,
    tls_certificate: Annotated[
        Path | None, _option("tls-cert", "Access", "Serve HTTPS with this PEM certificate.", metavar="FILE")
    ] = None,
    tls_key: Annotated[
        Path | None, _option("tls-key", "Access", "Its key, if that is in another file.", metavar="FILE")
    ] = None,
    keep: Annotated[
        str, _option("keep", "Operation", "How long decisions are kept.", metavar="DURATION")
    ] = "400d",
    stall_after: Annotated[
        str,
        _option("stall-after", "Operation", "/healthz fails when one step takes longer.", metavar="DURATION"),
    ] = "5m",
    log_format: Annotated[
        LogFormat, _option("log-format", "Operation", "Of the log on standard error.")
    ] = LogFormat.plain,
    as_json: Annotated[
        bool, typer.Option("--json", help="The same as --log-format json.", rich_help_panel="Operation")
    ] = False,
) -> None:
    """Take events in and publish decisions, until stopped.

    Credentials come from SLAPSHIP_PLANNER_TOKEN, SLAPSHIP_READER_TOKEN and SLAPSHIP_METRICS_TOKEN.
    """
    from slapship import serving
    from streams.runtime.settings import Settings

    settings = Settings(
        host=host,
        port=port,
        data=data or (None if broker else Path("slapship-data")),
        broker=broker,
        role=role.value,
        keep=serving.duration(keep, "--keep"),
        stall_after=serving.duration(stall_after, "--stall-after"),
        tls_certificate=tls_certificate,
        tls_key=tls_key,
        no_auth=no_auth,
        host_names=tuple(host_names or ()),
    )
    serving.run(chain_file, settings, as_json or log_format is LogFormat.json)
