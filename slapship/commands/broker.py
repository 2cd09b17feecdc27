"""`slapship broker`"""

import signal
from pathlib import Path
from typing import Annotated

import typer

from slapship.console import err, plain
from streams.errors import Unavailable


def broker(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 9092,
    data: Annotated[Path, typer.Option(help="Where Kafka keeps its topics.")] = Path("kafka-data"),
) -> None:
    """Run a single Apache Kafka broker on this machine. Needs Java 17 and Maven."""
    from slapship.local_broker import VERSION, LocalBroker, fetch_jars, jar_folder

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    kafka = LocalBroker(data, port)
    try:
        if not jar_folder().is_dir():
            with err.status(plain(f"Fetching Apache Kafka {VERSION} into {jar_folder()}")):
                fetch_jars()
        with err.status("Starting Kafka"):
            kafka.start()
        err.print(f"Apache Kafka {VERSION} is listening on {kafka.address}. Ctrl-C stops it.", soft_wrap=True)
        err.print(f"Next: slapship serve CHAIN --broker {kafka.address}", soft_wrap=True)
        assert kafka.process
        kafka.process.wait()
        raise Unavailable(f"Kafka stopped; {kafka.log} ends:\n{kafka.last_words()}")
    except KeyboardInterrupt:
        pass
    finally:
        kafka.stop()
