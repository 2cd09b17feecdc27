"""The baseline: a JSON record and a Table update for each read.

Arguments: broker, topic, group, partitions.
"""

import sys

import faust

broker, topic, group, partitions = sys.argv[1:]


class Read(faust.Record):
    type: str
    time: str
    reader: str
    epc: str
    antenna: int
    rssi: float


app = faust.App(
    group,
    broker=[f"kafka://{address}" for address in broker.split(",")],
    topic_partitions=int(partitions),
    topic_disable_leader=True,
    web_enabled=False,
)
locations = app.Table("locations", default=str)


@app.agent(app.topic(topic, value_type=Read))
async def locate(reads: faust.Stream[Read]) -> None:
    async for read in reads:
        locations[read.epc] = read.reader


if __name__ == "__main__":
    faust.Worker(app, redirect_stdouts=False, loglevel="warning").execute_from_commandline()
