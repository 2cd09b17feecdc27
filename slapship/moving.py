"""`export` and `import`: the file on this machine, and where it comes from or goes."""

import json
import os
from pathlib import Path

from slapship.clients.client import connected
from slapship.clients.user import user_name
from slapship.console import counted, out, plain, warn
from slapship.moments import local
from streams.chain_file import load_chain
from streams.core.compatibility import incompatibility
from streams.errors import InvalidInput
from streams.runtime import chain_changes
from streams.runtime.export_file import MAGIC, Export, replacing


def export(chain_file: Path, path: Path, url: str | None, broker: str | None, as_json: bool) -> None:
    chain = load_chain(chain_file)
    try:
        _check_replaceable(path)
        with replacing(path) as file, connected(chain, url, broker) as client:
            client.export(file)
            saved = Export(file, "what the service sent")
    except OSError as error:
        raise InvalidInput(f"{path}: {error.strerror}") from None
    _report(saved, f"Exported {path}", as_json)


def import_(chain_file: Path, path: Path, data: Path | None, broker: str | None, as_json: bool) -> None:
    chain = load_chain(chain_file)
    if data and broker:  # an option wins over the environment
        data = None if (given := os.environ.get("SLAPSHIP_DATA")) and data == Path(given) else data
        broker = None if data and broker == os.environ.get("SLAPSHIP_BROKER") else broker
    if bool(data) == bool(broker):
        raise InvalidInput("say where it goes with either --data DIR or --broker HOST:PORT")
    try:
        with path.open("rb") as file:
            saved = Export(file, str(path))
            if reason := incompatibility(saved.change.chain, chain):
                raise InvalidInput(f"the state in {path} cannot follow {chain_file}: {reason}")
            target = _to_folder(saved, data) if data else _to_topics(saved, broker or "")
    except OSError as error:
        raise InvalidInput(f"{error.filename or path}: {error.strerror}") from None
    if changed := chain_changes.differences(saved.change.chain, chain):
        warn(f"{chain_file} differs from the exported chain in {changed}; a service will apply that")
    _report(saved, f"Imported into {target}", as_json)


def _check_replaceable(path: Path) -> None:
    if path.exists() and not (path.is_file() and _start_of(path) in (MAGIC, b"")):
        raise InvalidInput(f"{path}: exists and is no export, so it is left alone; name another file")


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(MAGIC))


def _to_folder(saved: Export, folder: Path) -> str:
    from streams.runtime.embedded.moving import import_to_folder

    import_to_folder(saved, folder, user_name())
    return str(folder)


def _to_topics(saved: Export, broker: str) -> str:
    from streams.runtime.kafka.connect import quieten_libraries
    from streams.runtime.kafka.importing import import_to_topics
    from streams.runtime.kafka.settings import KafkaSettings

    quieten_libraries()
    settings = KafkaSettings.read(broker)
    partitions = import_to_topics(saved, settings, user_name())
    return f"the prefix {settings.prefix}, on {counted(partitions, 'partition')}"


def _report(saved: Export, done: str, as_json: bool) -> None:
    closed, calendar = saved.head.closed, saved.change.chain.calendar
    time = local(calendar, saved.head.time)
    if as_json:
        print(json.dumps({"time": time.isoformat(), "through": closed, "checksum": saved.checksum}))
        return
    decided = f"decided through period {closed} ({calendar.date_of(closed):%a %Y-%m-%d})"
    out.print(
        plain(f"{done}: as of {time:%Y-%m-%d %H:%M}, {decided if closed >= 0 else 'nothing decided'}."),
        soft_wrap=True,
    )
