"""Quix Streams keeping a location for each tag. Arguments: broker, topic, group, partitions.

It runs in an environment of its own. The reads come keyed by EPC, which spares it a repartition.
"""

import sys
from typing import Any

from quixstreams import Application


def locate(read: dict[str, Any], state: Any) -> None:
    state.set("location", read["reader"])


if __name__ == "__main__":
    broker, topic, group, _ = sys.argv[1:]
    app = Application(
        broker_address=broker, consumer_group=group, auto_offset_reset="earliest", loglevel="WARNING"
    )
    app.dataframe(app.topic(topic, value_deserializer="json")).update(locate, stateful=True)
    app.run()
